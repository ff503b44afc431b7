//! With `access = "listen"`: serves the gateway's PDOs, and what its master is heard to read.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use tokio::time::Instant;

use super::canopen::{PDO_BASES, outputs};
use super::item::{Item, State};
use super::nodes::Field;
use super::rack::Rack;
use super::{LoccBox, schedule};
use crate::driver::canopen::{Link, Notice};
use crate::driver::failure::Failure;
use crate::plant::{Quality, Scan};
use crate::protocol::canopen::Object;

const CHECK_EVERY: Duration = Duration::from_millis(250);

pub(super) async fn run(device: &LoccBox, mut link: Link<'_>) {
    let node = u16::from(link.node.id());
    link.node.follow_pdos(PDO_BASES.map(|base| base + node));
    let mut rack = Rack::new(device, link.context);
    loop {
        let Err(failure) = listen(&mut rack, &mut link).await;
        failure.sit_out(link.context, Duration::ZERO).await;
        if link.wait(Instant::now() + CHECK_EVERY).await.is_err() {
            link.context.next_command(Instant::now() + CHECK_EVERY).await;
        }
    }
}

async fn listen(rack: &mut Rack<'_>, link: &mut Link<'_>) -> Result<Infallible, Failure> {
    let (context, mut scan) = (link.context, Scan::default());
    // A PDO comes only on a change, so it holds while the node is heard, operational and none is lost.
    let mut from_pdos: BTreeMap<u8, bool> = BTreeMap::new();
    loop {
        while let Some(notice) = link.take_notice()? {
            match notice {
                Notice::BootUp | Notice::NotOperational | Notice::FramesLost => {
                    let modules = std::mem::take(&mut from_pdos).into_keys();
                    for module in modules.filter_map(|number| rack.modules.get(&number)) {
                        scan.set_bad(module.nodes.of(Field::On), Quality::Waiting);
                        scan.set_bad(module.nodes.of(Field::State), Quality::Waiting);
                    }
                }
                Notice::Pdo(frame) => {
                    let group = frame
                        .standard_id()
                        .and_then(|id| PDO_BASES.iter().position(|&base| base == id & 0x780));
                    from_pdos.extend(outputs(group.unwrap_or(0) * 8, frame.data()));
                }
                Notice::Overheard(Object(index, number @ 1..=254), raw) => {
                    let item = Item::ALL.into_iter().find(|item| item.index() == index);
                    let is_there = raw != 0 || rack.modules.contains_key(&number);
                    let Some((item, module)) = item
                        .filter(|_| is_there)
                        .and_then(|item| Some((item, rack.add(number, context)?)))
                    else {
                        continue;
                    };
                    module.take(item, raw, context, &mut scan);
                    context.publish(
                        &mut scan,
                        schedule::period(item, context.settings().poll) + link.heard_for()?,
                    );
                }
                _ => {}
            }
        }
        let valid_for = link.heard_for()?;
        for (&number, &on) in &from_pdos {
            let module = if on { rack.add(number, context) } else { rack.modules.get_mut(&number) };
            let Some(module) = module else { continue };
            scan.set(module.nodes.of(Field::On), on);
            if on {
                scan.set(module.nodes.online, true);
                scan.set(module.nodes.of(Field::State), State::On as i32);
            } else if module.status().is_none_or(|status| status.state() == State::On) {
                // Off, tripped or absent: only the status could tell.
                scan.set_bad(module.nodes.of(Field::State), Quality::Waiting);
            }
        }
        context.publish(&mut scan, valid_for + CHECK_EVERY);
        link.show_state(valid_for + CHECK_EVERY);
        link.wait(Instant::now() + CHECK_EVERY).await?;
    }
}
