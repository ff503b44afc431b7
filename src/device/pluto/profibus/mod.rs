//! GATE-P1 and GATE-P2 on PROFIBUS DP (chapter 5).

mod diagnosis;
mod master;
mod modules;
mod project;
mod tap;

use std::sync::Arc;

use self::diagnosis::DiagnosisNodes;
pub(super) use self::modules::{Module, Modules};
use super::Pluto;
use super::config::PlutoConfig;
use super::image;
use crate::config::Section;
use crate::driver::{Context, Settings};
use crate::link::bus::SerialBus;
use crate::plant::Model;
use crate::protocol::profibus::Project;
use crate::protocol::profibus::gsd::Gsd;

const MAX_GSD_BYTES: u64 = 4 << 20;
/// §5.3.
const HIGHEST_ADDRESS: u8 = 99;

pub(super) struct Route {
    pub bus: Arc<SerialBus>,
    pub node: u8,
    pub modules: Modules,
    /// Only with control.
    pub project: Option<Project>,
    nodes: DiagnosisNodes,
}

impl Route {
    pub fn read(
        section: &Section<'_>,
        settings: &Settings,
        config: &PlutoConfig,
        model: &mut Model,
    ) -> Option<Self> {
        let place = settings.buses.profibus(section, config.is_control);
        if place.as_ref().is_some_and(|(_, node)| *node > HIGHEST_ADDRESS) {
            section
                .get("node")
                .error(format_args!("the gateway's switches go up to {HIGHEST_ADDRESS}"));
        }
        let modules = Modules::read(section, config);
        let nodes = section.get("via").check(DiagnosisNodes::add(model));

        let mut project = None;
        if config.is_control {
            let file = section.require("gsd_file", "\"gateway.gsd\"");
            let gsd = file.check(Gsd::parse(&file.file_text(MAX_GSD_BYTES)?))?;
            project = Some(file.check(project::build(&gsd, modules.as_ref()?, config))?);
        } else {
            settings.for_control(section.get("gsd_file"));
        }
        let (bus, node) = place?;
        Some(Self { bus, node, modules: modules?, project, nodes: nodes? })
    }
}

pub(super) async fn run(pluto: &Pluto, route: &Route, context: &Context) {
    let config = &pluto.config;
    let place = format!("{} {}", route.bus.name, route.node);
    match &route.project {
        None => image::run(pluto, &place, tap::Tapping::new(config, route, context), context).await,
        Some(project) => {
            image::run(
                pluto,
                &place,
                master::Mastering::new(config, route, project, context),
                context,
            )
            .await
        }
    }
}
