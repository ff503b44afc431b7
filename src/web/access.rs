//! Who may see the page. It has the users of the OPC UA server.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use parking_lot::Mutex;
use sha1::{Digest, Sha1};

use super::Visitor;
use crate::opcua::Server;
use crate::plant::Role;

const REMEMBERED: usize = 64;

pub(super) enum Refusal {
    NeedsTls,
    NeedsLogin,
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::NeedsTls => (
                StatusCode::FORBIDDEN,
                "This page needs a password, which must not cross a network unencrypted. \
                 Use https, after setting http.certificate and http.private_key.\n",
            )
                .into_response(),
            Self::NeedsLogin => (
                StatusCode::UNAUTHORIZED,
                [(header::WWW_AUTHENTICATE, "Basic realm=\"fieldspan\", charset=\"UTF-8\"")],
                "Log in as one of the configured users.\n",
            )
                .into_response(),
        }
    }
}

/// Checking a password is slow on purpose, and the page asks every second, so good ones are
/// remembered by a salted hash.
pub(super) struct Logins {
    salt: [u8; 32],
    known: Mutex<(u64, Vec<Known>)>,
}

impl Default for Logins {
    fn default() -> Self {
        let mut salt = [0; 32];
        opcua_crypto::random::bytes(&mut salt);
        Self { salt, known: Mutex::default() }
    }
}

impl Logins {
    pub fn forget(&self) {
        let mut known = self.known.lock();
        *known = (known.0 + 1, vec![]);
    }

    pub async fn role(
        &self,
        server: &Arc<Server>,
        visitor: Visitor,
        headers: &HeaderMap,
    ) -> Result<Role, Refusal> {
        let is_private = visitor.has_tls || visitor.address.to_canonical().is_loopback();
        let given = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '))
            .filter(|(scheme, _)| is_private && scheme.eq_ignore_ascii_case("basic"));
        let Some((_, encoded)) = given else {
            return server.role_of(visitor.address, None).await.ok_or(if is_private {
                Refusal::NeedsLogin
            } else {
                Refusal::NeedsTls
            });
        };
        let digest = Sha1::new().chain_update(self.salt).chain_update(encoded).finalize().to_vec();
        let (generation, remembered) = self.known.lock().clone();
        if let Some((_, role)) = remembered.iter().find(|(known, _)| *known == digest) {
            return Ok(*role);
        }
        let text = base64::engine::general_purpose::STANDARD
            .decode(encoded)
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok());
        let (name, password) =
            text.as_ref().and_then(|text| text.split_once(':')).ok_or(Refusal::NeedsLogin)?;
        let role = server
            .role_of(visitor.address, Some((name.into(), password.into())))
            .await
            .ok_or(Refusal::NeedsLogin)?;
        let mut known = self.known.lock();
        if known.0 == generation {
            known.1.truncate(REMEMBERED);
            known.1.insert(0, (digest, role));
        }
        Ok(role)
    }
}

/// The salted digest of credentials that have passed, and their role.
type Known = (Vec<u8>, Role);
