//! Document names.

use std::path::{Component, Path};

/// The name of the document read from `path`: its components joined by `/`, without any `.`.
///
/// `.` itself gives the empty name, which is the prefix of every relative one. On Unix the bytes
/// are the path's own, whether or not they are UTF-8.
pub fn document_name(path: &Path) -> Vec<u8> {
    let mut name = Vec::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::RootDir => name.push(b'/'),
            other => {
                if !name.is_empty() && !name.ends_with(b"/") {
                    name.push(b'/');
                }
                name.extend(other.as_os_str().as_encoded_bytes());
            }
        }
    }
    name
}
