//! What a member may do.

use std::fmt;

use blindgrep_proto::v1;

/// What a member may do. Each role includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Role {
    /// Searches and reads.
    Reader,
    /// Also adds and removes documents.
    Writer,
    /// Also manages members and groups.
    Admin,
}

impl Role {
    pub(crate) fn from_wire(role: v1::Role) -> Option<Self> {
        match role {
            v1::Role::Unspecified => None,
            v1::Role::Reader => Some(Self::Reader),
            v1::Role::Writer => Some(Self::Writer),
            v1::Role::Admin => Some(Self::Admin),
        }
    }

    pub(crate) fn to_wire(self) -> v1::Role {
        match self {
            Self::Reader => v1::Role::Reader,
            Self::Writer => v1::Role::Writer,
            Self::Admin => v1::Role::Admin,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
        })
    }
}
