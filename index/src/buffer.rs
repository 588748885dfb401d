//! Memory for arrays that are read at random.
//!
//! With ordinary 4 KB pages nearly every such read also misses the address translation cache. An
//! anonymous mapping can ask for huge pages, and goes back to the system as soon as it is dropped.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::IndexError;

pub(crate) struct Buffer<T> {
    memory: MmapMut,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub(crate) fn zeroed(len: usize) -> Result<Self, IndexError> {
        let memory = MmapMut::map_anon(len.saturating_mul(size_of::<T>()))
            .map_err(|_| IndexError::OutOfMemory)?;
        // Only a hint: a kernel that refuses it gives ordinary pages.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self {
            memory,
            element: PhantomData,
        })
    }

    pub(crate) fn copy_of(values: &[T]) -> Result<Self, IndexError> {
        let mut buffer = Self::zeroed(values.len())?;
        buffer.copy_from_slice(values);
        Ok(buffer)
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory)
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }
}
