//! GATE-E1 and GATE-E2 on PROFINET (§9.4.4 and appendix E).

mod control;
mod listen;
mod read;
mod slots;

use std::time::Duration;

pub(super) use self::slots::slots_for;
use super::Pluto;
use super::config::PlutoConfig;
use super::image;
use crate::config::Section;
use crate::driver::profinet::{Product, ProfinetConfig};
use crate::driver::{Access, Context, Settings};

const PRODUCT: Product = Product {
    name: "a Pluto gateway",
    vendor: 0x0184,
    device: 0x03E8,
    order_numbers: &[],
    // §9.4.4.2. Appendix E has 8 ms.
    shortest_cycle: Duration::from_millis(64),
};

pub(super) fn configure(
    section: &Section<'_>,
    settings: &Settings,
    config: &PlutoConfig,
) -> Option<ProfinetConfig> {
    let profinet = ProfinetConfig::read(section, settings, PRODUCT)?;
    if let Some(gsdml) = &profinet.gsdml {
        let field = section.get("gsdml_file");
        if (gsdml.object.vendor, gsdml.object.device) != (PRODUCT.vendor, PRODUCT.device) {
            return field.check(Err("is that of another device, and not of a Pluto gateway"));
        }
        if config.is_control {
            field.check(slots::from_gsdml(gsdml, config))?;
        }
    }
    Some(profinet)
}

pub(super) async fn run(pluto: &Pluto, profinet: &ProfinetConfig, context: &Context) {
    let config = &pluto.config;
    let place = profinet.place();
    match context.settings().access {
        Access::Listen => {
            image::run(pluto, &place, listen::Listening::new(config, profinet, context), context)
                .await
        }
        Access::Read => {
            image::run(pluto, &place, read::Reading::new(config, profinet, context), context).await
        }
        Access::Control => {
            image::run(pluto, &place, control::Controlling::new(config, profinet, context), context)
                .await
        }
    }
}
