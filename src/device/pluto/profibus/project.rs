//! What a master sets in the gateway. The manual names the modules and their parameters (§5.4), and
//! only the GSD file has their bytes.

use super::modules::{Module, Modules};
use crate::device::pluto::allocation::Allocation;
use crate::device::pluto::config::PlutoConfig;
use crate::device::pluto::outbox::DEFAULT_TIMEOUT;
use crate::protocol::parameters::{Parameters, Setting};
use crate::protocol::profibus::Project;
use crate::protocol::profibus::gsd::{self, Gsd};

/// A telegram has room for no more, after the seven bytes that every slave gets.
const MOST_PARAMETERS: usize = 237;
const MOST_CONFIGURATION: usize = 244;

pub(super) fn build(gsd: &Gsd, modules: &Modules, config: &PlutoConfig) -> Result<Project, String> {
    let (inputs, outputs) = modules.sizes();
    let parameters = common_parameters(gsd.parameters.clone(), config)?.bytes;
    let mut project =
        Project { ident: gsd.ident, parameters, configuration: vec![], inputs, outputs };
    for &module in &modules.0 {
        let found = find(gsd, module)?;
        let parameters = parameters_of(module, found.parameters.clone(), config);
        project
            .parameters
            .extend(parameters.map_err(|error| format!("{:?}: {error}", found.name))?.bytes);
        project.configuration.extend(&found.configuration);
    }
    if project.parameters.len() > MOST_PARAMETERS
        || project.configuration.len() > MOST_CONFIGURATION
    {
        return Err("so many modules do not fit into one telegram: remove some".into());
    }
    Ok(project)
}

fn find(gsd: &Gsd, module: Module) -> Result<&gsd::Module, String> {
    let name = match module {
        Module::Status => "PLUTO Status".into(),
        Module::Unit(number) => format!("PLUTO address {number:02}"),
        Module::Area(number) => format!("Additional Data {number:02}"),
        Module::Packet(number) => format!("Data to PLUTO Packet {number}"),
        Module::Local => "Req/Resp of local data".into(),
    };
    let letters = |name: &str| name.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
    let found = gsd.modules.iter().find(|it| letters(&it.name) == letters(&name));
    let found = found.ok_or(format!(
        "has no module {name:?}: check that it is the gateway's, of revision 2.0 or later"
    ))?;
    if found.sizes() != Some(module.sizes()) {
        return Err(format!("its module {name:?} is not of the manual's size"));
    }
    Ok(found)
}

fn common_parameters(
    mut parameters: Parameters,
    config: &PlutoConfig,
) -> Result<Parameters, String> {
    let is_timeout = |it: &Setting| it.mentions(&["timeout", "time out", "time-out"]);
    if config.packets != Some(0) || config.to_pluto_timeout.is_some() {
        let timeout = config.to_pluto_timeout.unwrap_or(DEFAULT_TIMEOUT);
        parameters.set("the time-out", is_timeout, timeout.as_millis() as i64)?;
    }
    if let Some(cycle) = config.to_pluto_cycle {
        parameters.set(
            "the cycle time",
            |it| it.mentions(&["cycle", "update"]),
            cycle.as_millis() as i64,
        )?;
    }
    if let Some(node) = config.node_setting() {
        parameters.set(
            "the gateway's node",
            |it| it.mentions(&["node", "address"]),
            node.into(),
        )?;
    }
    Ok(parameters)
}

fn parameters_of(
    module: Module,
    mut parameters: Parameters,
    config: &PlutoConfig,
) -> Result<Parameters, String> {
    match module {
        Module::Area(area) => {
            let (unit, block) =
                Allocation::configured(config).0[usize::from(area)].unwrap_or_default();
            let is_type = |it: &Setting| it.mentions(&["type"]);
            parameters.set("the IO type", is_type, block.into())?;
            parameters.set(
                "the unit",
                |it| !is_type(it) && it.mentions(&["pluto", "node"]),
                unit.into(),
            )?;
        }
        // It is enabled by default (§5.4.2).
        Module::Packet(packet) if !config.is_writable(packet.into()) => {
            parameters.set("the enable bit", |it| it.mentions(&["enable", "usage", "use"]), 0)?;
        }
        _ => {}
    }
    Ok(parameters)
}
