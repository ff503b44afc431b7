//! What happens to one cell in a round: a storm of faults and quirks, then calm. All the while its
//! input changes, it trips, and a client writes to it. Last comes a spell in which it is at most
//! sloppy, and everything must work.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::{Instant, sleep_until};

use super::cell::Cell;
use super::link::Fault;
use super::plan::Plan;
use super::witness::Witness;
use crate::opcua::tests::{Client, Outside};
use crate::plant::Plant;
use crate::testing::wait_ms;

const STORM: Duration = Duration::from_secs(20);
/// Values are promised back within 10 s of a fault's end.
const RECOVERY: Duration = Duration::from_secs(10);
/// Time for what is under way to end, and for a LOCC-Box's counters to be read.
const REST: Duration = Duration::from_secs(20);

const SLOPPY_SPELL: Duration = Duration::from_secs(6);

pub(super) struct Story {
    cell: Rc<Cell>,
    witness: Rc<RefCell<Witness>>,
    writer: Client,
    random: Rng,
}

impl Story {
    pub async fn new(plan: Plan, plant: &Arc<Plant>, outside: &Outside, mut random: Rng) -> Self {
        let cell = Rc::new(Cell::start(plan, plant, random.fork()));
        let witness = Rc::new(Witness::new(cell.clone()).into());
        Self { cell, witness, writer: outside.operator().await, random }
    }

    pub fn witness(&self) -> Rc<RefCell<Witness>> {
        self.witness.clone()
    }

    pub async fn round(&mut self) {
        let Self { cell, witness, writer, random } = self;
        writer.renew_channel().await;
        let calm_from = Instant::now() + STORM;
        let end = calm_from + RECOVERY;
        tokio::join!(
            weather(cell, witness, random.fork(), calm_from),
            inputs(witness, random.fork(), end),
            trips(cell, witness, random.fork(), end),
            writes(cell, witness, writer, random.fork(), end),
        );
        sleep_until(end + REST).await;
        sloppy_spell(cell, witness, writer, random).await;
        witness.borrow_mut().expect_untouched();
    }
}

async fn weather(cell: &Cell, witness: &RefCell<Witness>, mut random: Rng, calm_from: Instant) {
    while Instant::now() < calm_from {
        let until = (Instant::now() + Duration::from_millis(random.u64(20..6000))).min(calm_from);
        if !cell.quirks.is_empty() && random.u8(..3) == 0 {
            let quirk = &cell.quirks[random.usize(..cell.quirks.len())];
            witness.borrow_mut().note_event(quirk.name.into());
            cell.link.fault.send_replace(None);
            cell.switch(quirk, true);
            sleep_until(until).await;
            cell.switch(quirk, false);
            continue;
        }
        let choice = random.usize(..Fault::ALL.len() + 4);
        let (reboots, reloads) = (choice == Fault::ALL.len(), choice == Fault::ALL.len() + 1);
        let fault = Fault::ALL.get(choice).copied().or(reboots.then_some(Fault::Cut));
        witness.borrow_mut().note_event(match fault {
            _ if reboots => "Reboot".into(),
            Some(fault) => format!("{fault:?}"),
            None => (if reloads { "Reload" } else { "Calm" }).into(),
        });

        cell.link.fault.send_replace(fault);
        if reloads {
            cell.reload(random.u64(200..205)).await;
        }
        sleep_until(until).await;
        if reboots {
            witness.borrow_mut().note_output();
            cell.reboot();
        }
    }
    cell.link.fault.send_replace(None);
    witness.borrow_mut().note_event("Calm".into());
    tokio::time::sleep(RECOVERY / 2).await;
    cell.repeat_missed_connect();
    tokio::time::sleep(RECOVERY / 2).await;
    witness.borrow_mut().expect_recovered();
}

/// A device that is healthy, or only sloppy, stays Good and takes a write.
async fn sloppy_spell(
    cell: &Cell,
    witness: &RefCell<Witness>,
    writer: &mut Client,
    random: &mut Rng,
) {
    let harmless: Vec<_> = cell.quirks.iter().filter(|quirk| quirk.is_harmless).collect();
    let quirk = harmless.get(random.usize(..=harmless.len()));
    if let Some(quirk) = quirk {
        witness.borrow_mut().note_event(quirk.name.into());
        cell.switch(quirk, true);
    }
    witness.borrow_mut().is_healthy = true;

    let end = Instant::now() + SLOPPY_SPELL;
    let one_write = async {
        wait_ms(2000).await;
        write(cell, witness, writer).await;
    };
    tokio::join!(inputs(witness, random.fork(), end), one_write);

    witness.borrow_mut().is_healthy = false;
    if let Some(quirk) = quirk {
        cell.switch(quirk, false);
    }
}

async fn inputs(witness: &RefCell<Witness>, mut random: Rng, end: Instant) {
    while Instant::now() < end {
        wait_ms(random.u64(100..700)).await;
        witness.borrow_mut().change_input();
    }
}

/// Each state stays until a client has seen it, unless the device counts its trips. Then they may
/// be as short as they like.
async fn trips(cell: &Cell, witness: &RefCell<Witness>, mut random: Rng, end: Instant) {
    while cell.plan.family.trip.is_some() && Instant::now() < end {
        wait_ms(random.u64(10..3000)).await;
        let mut witness = witness.borrow_mut();
        if cell.plan.family.habits.counts_trips || witness.has_seen_trip_state() {
            witness.toggle_trip();
        }
    }
}

async fn writes(
    cell: &Cell,
    witness: &RefCell<Witness>,
    writer: &mut Client,
    mut random: Rng,
    end: Instant,
) {
    while Instant::now() < end {
        wait_ms(2000).await;
        // As one fault gives way to another, old replies are under way and could pass for new ones.
        let patience = Duration::from_millis(random.u64(..3000));
        let _ = tokio::time::timeout(patience, cell.link.fault.subscribe().changed()).await;
        write(cell, witness, writer).await;
    }
}

async fn write(cell: &Cell, witness: &RefCell<Witness>, writer: &mut Client) {
    let id = format!("{}/{}", cell.plan.name(), cell.plan.family.points[1]);
    let value = witness.borrow_mut().new_output();
    let number = value.as_f64().unwrap();
    witness.borrow_mut().begin_write(number);
    let status = writer.write_plant_value(&id, &value).await;
    witness.borrow_mut().end_write(number, status);
}
