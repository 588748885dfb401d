//! Showing and changing the access lists of documents and folders.

use crate::{
    Error, Event, Name, Result, Role, TeamError,
    device::Device,
    head::{Access, EVERYONE},
    snapshot::{FileId, Grant, Scope, Snapshot, Whereabouts},
};

/// What a name stands for.
enum Managed {
    File(FileId),
    Folder(Vec<FileId>),
}

/// Admins also manage the lists of documents that they may not read, or a document whose readers
/// have all left could never be recovered.
fn find_managed(snapshot: &Snapshot, name: &Name) -> Result<Managed> {
    let absent = match snapshot.whole_file(name) {
        Err(absent @ Error::NoSuchDocument(_)) => absent,
        found => return found.map(Managed::File),
    };
    let is_admin = snapshot.view.me.role == Role::Admin;
    if let Some(hidden) = (snapshot.live_namesakes(name.as_bytes())).find(|_| is_admin) {
        return Ok(Managed::File(hidden));
    }
    let files = (snapshot.live_files()).filter(|&it| is_admin || snapshot.is_readable(it));
    let files: Vec<_> =
        (files.filter(|&it| Name::from(snapshot.name(it)).is_under(name))).collect();
    let is_listed = || folder_access(snapshot, name).is_some_and(|it| it.is_some() || is_admin);
    match !files.is_empty() || (snapshot.folder_lists().has(name) && is_listed()) {
        true => Ok(Managed::Folder(files)),
        false => Err(absent),
    }
}

/// What the lists of folders give to a new file in `folder`.
fn folder_access(snapshot: &Snapshot, folder: &Name) -> Option<Option<Access>> {
    let ruling = snapshot.folder_lists().ruling(&Whereabouts {
        name: folder.clone(),
        path: None,
        found_in: Some(folder.clone()),
    });
    ruling.map(|it| it.access)
}

pub(crate) fn access_list(device: &Device, name: &Name) -> Result<Vec<String>> {
    let snapshot = device.snapshot(&device.connect()?)?;
    let name = &snapshot.spelled(name);
    let access = match find_managed(&snapshot, name)? {
        Managed::File(file) => Some(snapshot.access(file)),
        Managed::Folder(files) => folder_access(&snapshot, name).unwrap_or_else(|| {
            let all: Vec<Access> = files.iter().map(|&it| snapshot.access(it)).collect();
            let open = all.iter().find(|it| !it.is_restricted());
            (open.or(all
                .first()
                .filter(|&first| all.iter().all(|it| it == first))))
            .cloned()
        }),
    };
    let access = access.ok_or_else(|| {
        let name = name.or_dot();
        Error::Unclear(format!(
            "{name} has a list that you are not on, or several: name a document in it"
        ))
    })?;
    Ok(access.names(&snapshot.view))
}

pub(crate) fn set_access_list(device: &Device, name: &Name, allow: &[String]) -> Result<()> {
    let warning = device.edit_files(&device.connect()?, |snapshot, draft| {
        let (view, name) = (&snapshot.view, &snapshot.spelled(name));
        let managed = find_managed(snapshot, name)?;
        let mut access = Access::named(view, allow)?;
        let (files, name, scope) = match managed {
            Managed::File(file) => (vec![file], snapshot.name(file).into(), Scope::StoredFile),
            Managed::Folder(files) => (files, name.clone(), Scope::Folder { shared: true }),
        };
        for &file in &files {
            if !access.fits(view, snapshot.access(file).audience) {
                return Err(TeamError::AudienceChange(snapshot.shown_name(file)).into());
            }
            snapshot.set_list(draft, file, &access.list);
        }
        // A list that narrows an isolated group's folder leaves it under the group's keys.
        let audiences = files.iter().map(|&it| snapshot.access(it).audience);
        access.audience = audiences.max().unwrap_or(access.audience);
        let warning = (!view.may_read(&access.list)).then(|| access.lockout_warning(view, &name));
        let is_unseen = scope == Scope::StoredFile && access.audience != EVERYONE;
        let scope = if is_unseen { Scope::UnseenFile } else { scope };
        let path = None;
        (snapshot.folder_lists_with(&[Grant {
            name,
            path,
            access,
            scope,
        }]))
        .save(draft);
        Ok(warning)
    })?;
    warning
        .into_iter()
        .for_each(|it| device.events.send(Event::Warning(it)));
    Ok(())
}
