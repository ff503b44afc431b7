//! The `locc-box` driver: Lütze LOCC-Box-Net electronic fuses behind their gateway.
//!
//! `canopen`, `rs232`, `profinet` and `ethercat` are the only parts that know a transport.

#[cfg(test)]
pub(crate) mod campaign;
mod canopen;
mod cyclic;
mod ethercat;
mod gateway;
mod item;
mod labels;
mod ledger;
mod listen;
mod module;
mod nodes;
mod probe;
mod profinet;
mod rack;
mod rs232;
mod schedule;
mod session;
pub(crate) mod sim;
mod simulate;

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use self::canopen::{CanopenGateway, PDO_BASES};
use self::cyclic::CyclicGateway;
use self::ethercat::EthercatExchange;
use self::nodes::ModuleNodes;
use self::rs232::SerialGateway;
use self::session::Session;
use crate::config::{Field, Section};
use crate::driver::canopen::{CanopenConfig, Link, bus_share};
use crate::driver::probe::Prober;
use crate::driver::simulation::Simulation;
use crate::driver::{Access, Context, Driver, Settings};
use crate::link::bus::SerialBus;
use crate::plant::{Identity, Model};

enum Via {
    Canopen(CanopenConfig),
    /// With its share of the line.
    Rs232(Arc<SerialBus>, f64),
    Profinet(Box<profinet::Route>),
    Ethercat(ethercat::Route),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Network {
    Canopen,
    Rs232,
    Profinet,
    Ethercat,
}

const NETWORKS: [(&str, Network); 4] = [
    ("canopen", Network::Canopen),
    ("rs232", Network::Rs232),
    ("profinet", Network::Profinet),
    ("ethercat", Network::Ethercat),
];

/// What a module's rotary switches should be at.
#[derive(Clone, Copy, Debug, Default)]
struct Expectation {
    rated_amps: Option<u8>,
    characteristic: Option<u8>,
}

pub(super) struct LoccBox {
    via: Via,
    /// Nothing if the modules are to be discovered.
    listed: Option<BTreeSet<u8>>,
    expected: BTreeMap<u8, Expectation>,
    labels: BTreeMap<u8, String>,
    probe_timeout: Duration,
}

impl LoccBox {
    fn is_wanted(&self, module: u8) -> bool {
        self.listed.as_ref().is_none_or(|listed| listed.contains(&module))
    }
}

impl Driver for LoccBox {
    const NAME: &'static str = "locc-box";
    const IDENTITY: Identity =
        Identity::new("Lütze", "LOCC-Box gateway", "A gateway to electronic fuses")
            .of_type("LoccGatewayType");
    const MAY_BLOCK: bool = false;
    const POLL: Duration = Duration::from_millis(500);
    const TIMEOUT: Duration = Duration::from_millis(300);
    const VIEW: Option<&'static str> = Some(include_str!("view.js"));
    const PROBER: Option<Prober> = Some(probe::PROBER);

    /// EtherCAT has a reason of its own against it.
    fn can_listen(section: &Section<'_>) -> bool {
        !section.get("via").is("rs232")
    }

    fn configure(section: &Section<'_>, settings: &Settings, model: &mut Model) -> Option<Self> {
        let Some(network) = section.require("via", "\"canopen\"").choice(&NETWORKS) else {
            section.ignore_other_keys();
            return None;
        };
        let list = section.get("modules");
        let highest = if network == Network::Ethercat { ethercat::MOST_MODULES } else { 254 };
        let listed: BTreeSet<u8> =
            list.list().iter().filter_map(|number| number.integer(1..=highest)).collect();
        let listed = Some(listed).filter(|listed| !listed.is_empty());
        let via = match network {
            Network::Canopen => {
                CanopenConfig::read(section, settings, model, &PDO_BASES).map(Via::Canopen)
            }
            Network::Rs232 => {
                let share = bus_share(section).unwrap_or(1.0);
                settings.buses.serial(section, true).map(|bus| Via::Rs232(bus, share))
            }
            Network::Profinet => profinet::Route::read(section, settings, listed.as_ref())
                .map(|route| Via::Profinet(Box::new(route))),
            Network::Ethercat => ethercat::Route::read(section, settings).map(Via::Ethercat),
        };
        let expected = read_expected(&section.get("expected"), listed.as_ref());
        let labels = labels::read(&section.get("labels_file"));
        for &number in listed.iter().flatten().chain(expected.keys()) {
            list.check(ModuleNodes::add(model, number, labels.get(&number)));
        }
        let probe_timeout = section
            .get("probe_timeout")
            .duration(Duration::from_millis(1)..=Duration::from_secs(5));
        Some(Self {
            via: via?,
            labels,
            listed,
            expected,
            probe_timeout: probe_timeout.unwrap_or(Duration::from_millis(100)),
        })
    }

    async fn run(&self, context: Context) {
        let context = &context;
        match &self.via {
            Via::Canopen(config) if context.settings().access == Access::Listen => {
                listen::run(self, Link::new(config, context)).await
            }
            Via::Canopen(config) => {
                Session::new(self, CanopenGateway::new(Link::new(config, context), self), context)
                    .run()
                    .await
            }
            Via::Rs232(bus, share) => {
                Session::new(
                    self,
                    SerialGateway::new(bus, *share, self.probe_timeout, context),
                    context,
                )
                .run()
                .await
            }
            Via::Profinet(route) => Box::pin(profinet::run(self, route, context)).await,
            Via::Ethercat(route) => {
                let gateway = CyclicGateway::new(EthercatExchange::new(route, context), context);
                Session::new(self, gateway, context).run().await
            }
        }
    }

    fn simulate(&self, simulation: &mut Simulation) -> bool {
        simulate::add(self, simulation);
        true
    }
}

fn read_expected(list: &Field<'_>, listed: Option<&BTreeSet<u8>>) -> BTreeMap<u8, Expectation> {
    let mut expected = BTreeMap::new();
    for section in list.list().iter().filter_map(Field::section) {
        let module = section.require("module", "7");
        let [rated_amps, characteristic] =
            ["rated_current", "characteristic"].map(|key| section.get(key).integer(1..=10));
        let Some(number) = module.integer(1..=254) else { continue };
        if listed.is_some_and(|listed| !listed.contains(&number)) {
            module.error("is not in `modules`: add it there");
        } else if expected.insert(number, Expectation { rated_amps, characteristic }).is_some() {
            module.error("is listed twice: remove one");
        }
    }
    expected
}
