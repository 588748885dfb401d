//! The `Destroy` route.

use blindgrep_proto::v1::{self, life_client::LifeClient};
use tonic::Code;

use super::{Remote, remote::WRITE_PATIENCE};
use crate::{Error, Result, Tampering};

/// How a server starts to say so. Any other denial, such as a proxy's, has destroyed nothing.
const GONE: &str = "there is no such collection";

impl crate::Error {
    /// Whether the store has answered that it holds no such collection for this identity.
    pub(crate) fn is_collection_gone(&self) -> bool {
        matches!(self, Self::Denied(why) if why.starts_with(GONE))
    }
}

impl Remote {
    /// The caller must just have seen that the collection exists, and that they are its admin.
    pub fn destroy(&self) -> Result<()> {
        let mut is_repeat = false;
        self.with_retries(|| {
            let may_be_done = std::mem::replace(&mut is_repeat, true);
            let (call, request) = self.begin(v1::DestroyRequest { proof: None });
            let mut stub = LifeClient::new(self.channel());
            let reply = self.wait(WRITE_PATIENCE, stub.destroy(request))?;
            match reply.as_ref().map_err(|it| (it.code(), it.message())) {
                // The reply to an earlier try was lost, and now there is no such collection.
                Err((Code::PermissionDenied, why)) if may_be_done && why.starts_with(GONE) => {
                    Ok(())
                }
                Err((Code::Aborted, _)) => Err(Tampering::OtherCollection.into()),
                Err((Code::Unimplemented, _)) => Err(Error::ServerTooOld),
                _ => self.finish(call, reply).map(drop),
            }
        })
    }
}
