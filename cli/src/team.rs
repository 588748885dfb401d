//! `member`, `group` and `acl`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use blindgrep_client::{
    Error, Name, PublicKey, Role,
    TeamError::{LastGroupAdmin, LastKeyHolder},
};

use crate::{
    context::Context,
    output::{line, notice},
};

#[derive(clap::Subcommand)]
pub enum MemberCommand {
    /// Add a member and print their invitation. For an existing member, change their role or groups
    Add {
        /// The name that access lists use
        name: String,
        /// What `blindgrep id` prints on their machine
        key: String,
        /// reader, writer or admin [default: reader]
        #[arg(long)]
        role: Option<Role>,
        /// Put them in this group; may be repeated
        #[arg(long = "group", value_name = "GROUP", value_delimiter = ',')]
        groups: Vec<String>,
    },
    /// End a member's access, and rotate the keys
    Remove {
        /// The member
        name: String,
        /// Even if they are the last admin or the last member of an isolated group
        #[arg(long)]
        force: bool,
    },
    /// Replace another member's key, and print their invitation
    Rekey {
        /// The member
        name: String,
        /// What `blindgrep id` now prints on their machine
        key: String,
    },
    /// Print each member's name, role, groups and key
    List,
}

#[derive(clap::Subcommand)]
pub enum GroupCommand {
    /// Create a group
    Create {
        /// The name that access lists use
        group: String,
        /// Give its documents keys that only its members hold. You become its first member
        #[arg(long)]
        isolated: bool,
    },
    /// Put a member in a group
    Add {
        /// The group
        group: String,
        /// The member
        name: String,
    },
    /// Take a member out of a group
    Remove {
        /// The group
        group: String,
        /// The member
        name: String,
    },
    /// Delete a group. Nobody gains access by that
    Delete {
        /// The group
        group: String,
        /// Also delete the documents of an isolated group
        #[arg(long)]
        force: bool,
    },
    /// Print each group's name, kind and members
    List,
}

#[derive(clap::Subcommand)]
pub enum AclCommand {
    /// Replace the access list of a document, or of a folder and all that is in it
    Set {
        /// The document or folder
        doc: PathBuf,
        /// Members and groups, or `everyone`
        #[arg(value_name = "WHO,...", value_delimiter = ',', required = true)]
        who: Vec<String>,
    },
    /// Print who may read a document, or what is new in a folder, one a line
    Show {
        /// The document or folder
        doc: PathBuf,
    },
}

fn joined(names: &[String]) -> String {
    if names.is_empty() {
        "-".to_owned()
    } else {
        names.join(",")
    }
}

pub fn member(context: &Context, command: MemberCommand) -> Result<()> {
    let collection = context.open()?;
    match command {
        MemberCommand::Add {
            name,
            key,
            role,
            groups,
        } => {
            let key: PublicKey = key.parse()?;
            line(collection.add_member(&name, &key, role, &groups)?)?;
        }
        MemberCommand::Rekey { name, key } => {
            line(collection.replace_member_key(&name, &key.parse()?)?)?;
            notice("`compact` re-encrypts what the old key could read");
        }
        MemberCommand::Remove { name, force } => {
            let removed = match force {
                true => collection.force_out_member(&name),
                false => collection.remove_member(&name),
            };
            if let Err(error @ Error::Team(LastGroupAdmin(_) | LastKeyHolder(_))) = removed {
                bail!("{error} (--force removes {name} all the same)");
            }
            removed?;
            notice(format_args!(
                "removed {name}; `compact` re-encrypts what they could read so far"
            ));
        }
        MemberCommand::List => {
            for it in collection.members()? {
                line(format_args!(
                    "{}\t{}\t{}\t{}",
                    it.name,
                    it.role,
                    joined(&it.groups),
                    it.key
                ))?;
            }
        }
    }
    Ok(())
}

pub fn group(context: &Context, command: GroupCommand) -> Result<()> {
    let collection = context.open()?;
    match command {
        GroupCommand::Create {
            group,
            isolated: false,
        } => collection.create_group(&group)?,
        GroupCommand::Create {
            group,
            isolated: true,
        } => collection.create_isolated_group(&group)?,
        GroupCommand::Add { group, name } => collection.add_to_group(&group, &name)?,
        GroupCommand::Remove { group, name } => collection.remove_from_group(&group, &name)?,
        GroupCommand::Delete { group, force } => collection.delete_group(&group, force)?,
        GroupCommand::List => {
            for group in collection.groups()? {
                let kind = if group.isolated { "isolated" } else { "plain" };
                line(format_args!(
                    "{}\t{kind}\t{}",
                    group.name,
                    joined(&group.members)
                ))?;
            }
        }
    }
    Ok(())
}

pub fn acl(context: &Context, command: AclCommand) -> Result<()> {
    let collection = context.open()?;
    match command {
        AclCommand::Set { doc, who } => collection.set_access_list(&Name::from_path(&doc), &who)?,
        AclCommand::Show { doc } => {
            collection
                .access_list(&Name::from_path(&doc))?
                .iter()
                .try_for_each(line)?;
        }
    }
    Ok(())
}
