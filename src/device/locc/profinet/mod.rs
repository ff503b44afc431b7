//! The gateway 716457 on PROFINET (§5.3). Each module has a slot.

mod control;
mod listen;
mod read;
mod route;

use self::control::Controlling;
use self::listen::Listening;
use self::read::ReadingGateway;
pub(super) use self::route::Route;
use super::LoccBox;
use super::cyclic::CyclicGateway;
use super::session::Session;
use crate::driver::{Access, Context};

pub(super) async fn run(device: &LoccBox, route: &Route, context: &Context) {
    match context.settings().access {
        Access::Listen => {
            Session::new(
                device,
                CyclicGateway::new(Listening::new(route, context), context),
                context,
            )
            .run()
            .await
        }
        Access::Read => {
            Session::new(device, ReadingGateway::new(route, context), context).run().await
        }
        Access::Control => {
            Session::new(
                device,
                CyclicGateway::new(Controlling::new(route, context), context),
                context,
            )
            .run()
            .await
        }
    }
}
