//! A whole configuration, checked and ready to run.

use std::sync::Arc;

use super::bus::BusDriver;
use crate::config::{Buses, Document, OpcUaConfig, ServerConfig};
use crate::driver::{ConfiguredDevice, Registry};

pub(crate) struct Blueprint {
    pub server: ServerConfig,
    /// With the buses, in the order of their names.
    pub devices: Vec<ConfiguredDevice>,
    pub buses: Arc<Buses>,
}

impl Blueprint {
    /// Nothing if `document.problems` has errors afterwards. `check_files` judges the certificates.
    pub fn read(
        document: &Document,
        registry: &Registry,
        check_files: fn(&OpcUaConfig) -> Result<(), String>,
    ) -> Option<Self> {
        Self::read_after(&Buses::default(), document, registry, check_files)
    }

    /// As `read`, for a plant that runs with these buses.
    pub fn read_after(
        running: &Buses,
        document: &Document,
        registry: &Registry,
        check_files: fn(&OpcUaConfig) -> Result<(), String>,
    ) -> Option<Self> {
        let (server, mut devices, buses) = {
            let root = document.root()?;
            let server = ServerConfig::read(&root);
            if let Some(Err(message)) = server.as_ref().map(|server| check_files(&server.opcua)) {
                root.error(message);
            }
            let [buses, devices] = ["buses", "devices"].map(|key| root.get(key).section());
            let mut buses = buses.map(|buses| Buses::read(&buses, running)).unwrap_or_default();
            buses.may_lack_some = document.has_unread_files;
            buses.ethernet_ip = root.get("ethernet_ip").section().and_then(|section| {
                section.get("listen").parse(|text| {
                    text.parse()
                        .map(std::net::SocketAddr::V4)
                        .map_err(|_| "must be an IPv4 address and a port, such as \"0.0.0.0:2222\"")
                })
            });
            let buses = Arc::new(buses);
            let mut devices = registry.configure_devices(&devices?, &buses);
            let drivers = buses.all().map(|bus| BusDriver::configure(bus, &buses));
            devices.extend(
                drivers.filter_map(|driver| driver.map_err(|error| root.error(error)).ok()),
            );
            (server?, devices, buses.clone())
        };
        devices.sort_by(|a, b| a.name.cmp(&b.name));
        (!document.problems.has_errors()).then_some(Self { server, devices, buses })
    }
}
