//! What is kept of a file or folder besides its name and contents.

use std::{fs, io, time::SystemTime};

/// Reading, writing and running, for the owner, the group and others.
const PERMISSIONS: u32 = 0o777;

/// A time of last change, and permissions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attributes {
    modified: SystemTime,
    mode: u32,
}

impl Attributes {
    /// Drops the setuid, setgid and sticky bits of `mode`, which may come from another member.
    pub fn new(modified: SystemTime, mode: u32) -> Self {
        let mode = mode & PERMISSIONS;
        Self { modified, mode }
    }

    /// Those of a file or folder, unless its file system keeps no time.
    pub fn of(metadata: &fs::Metadata) -> Option<Self> {
        #[cfg(unix)]
        let mode = std::os::unix::fs::MetadataExt::mode(metadata);
        #[cfg(not(unix))]
        let mode = match (metadata.is_dir(), metadata.permissions().readonly()) {
            (true, _) => 0o755,
            (false, true) => 0o444,
            (false, false) => 0o644,
        };
        Some(Self::new(metadata.modified().ok()?, mode))
    }

    /// When the contents last changed.
    pub fn modified(&self) -> SystemTime {
        self.modified
    }

    /// The Unix permissions, from 0 to 0o777.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// A file system that keeps no times or modes, such as a memory stick's, is no error.
    pub(crate) fn apply(&self, file: &fs::File) -> io::Result<()> {
        #[cfg(unix)]
        let permissions = std::os::unix::fs::PermissionsExt::from_mode(self.mode);
        #[cfg(not(unix))]
        let permissions = {
            let mut permissions = file.metadata()?.permissions();
            permissions.set_readonly(self.mode & 0o200 == 0);
            permissions
        };
        let results = [
            file.set_modified(self.modified),
            file.set_permissions(permissions),
        ];
        let is_refusal = |error: &io::Error| {
            use io::ErrorKind::{PermissionDenied, Unsupported};
            matches!(error.kind(), PermissionDenied | Unsupported)
        };
        (results
            .into_iter()
            .filter_map(Result::err)
            .find(|it| !is_refusal(it)))
        .map_or(Ok(()), Err)
    }
}
