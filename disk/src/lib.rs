//! Makes files and folders durable, for the client and the server of blindgrep.

use std::{fs::File, io, path::Path};

/// Like `sync_all`, which on macOS asks for a flush that network shares refuse.
pub fn sync_file(file: &File) -> io::Result<()> {
    match file.sync_all() {
        #[cfg(unix)]
        Err(error) if is_unsupported(&error) => Ok(rustix::fs::fsync(file)?),
        other => other,
    }
}

/// Makes a folder's entries durable, unless its file system has no way to ask for that.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    #[cfg(unix)]
    match sync_file(&File::open(folder)?) {
        Err(error) if is_unsupported(&error) => {}
        other => other?,
    }
    #[cfg(not(unix))]
    let _ = folder;
    Ok(())
}

#[cfg(unix)]
fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let refusals = [Errno::INVAL, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_folder_may_refuse_but_a_file_may_not() {
        // This file system has no `fsync`.
        sync_folder(Path::new("/proc")).unwrap();
        assert!(sync_file(&File::open("/proc/version").unwrap()).is_err());
        assert!(sync_folder(Path::new("/proc/absent")).is_err());
    }
}
