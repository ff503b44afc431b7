//! Starts a server in a process of its own, and asks the kernel what it uses.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use opcua_crypto::{CertificateStore, X509Data};
use tempfile::TempDir;

use crate::devices::{Devices, Encoding};
use crate::{client, peers};

pub const NAMESPACE: u16 = 2;
pub const TAGS_PER_DEVICE: usize = 1000;

pub fn tag_name(tag: usize, per_device: usize) -> String {
    format!("plc{}/Tag{}", tag / per_device, tag % per_device)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Fieldspan,
    Open62541,
    AsyncOpcua,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Fieldspan, Self::Open62541, Self::AsyncOpcua];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fieldspan => "fieldspan",
            Self::Open62541 => "open62541",
            Self::AsyncOpcua => "async-opcua",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Load {
    pub tags: usize,
    pub per_device: usize,
    pub period: Duration,
    pub encoding: Encoding,
    /// If not, they are in a CSV file.
    pub has_tags_in_toml: bool,
}

impl Load {
    pub fn at_10_hz(tags: usize) -> Self {
        let period = Duration::from_millis(100);
        Self {
            tags,
            per_device: TAGS_PER_DEVICE,
            period,
            encoding: Encoding::U32,
            has_tags_in_toml: false,
        }
    }

    pub fn devices(self) -> usize {
        self.tags / self.per_device
    }

    pub fn names(self) -> Vec<String> {
        (0..self.tags).map(|tag| tag_name(tag, self.per_device)).collect()
    }
}

/// The binary under test, and a folder with everybody's certificates.
pub struct Bench {
    binary: PathBuf,
    folder: TempDir,
}

impl Bench {
    pub fn new(binary: PathBuf) -> Result<Self> {
        let bench = Self { binary, folder: TempDir::new()? };
        bench.certify(peers::APPLICATION_URI, peers::CERTIFICATE, peers::PRIVATE_KEY)?;
        bench.certify(client::APPLICATION_URI, client::CERTIFICATE, client::PRIVATE_KEY)?;
        let trusted = bench.folder().join("data/pki/trusted");
        fs::create_dir_all(&trusted)?;
        fs::copy(bench.folder().join(client::CERTIFICATE), trusted.join("client.der"))?;
        Ok(bench)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn certify(&self, uri: &str, certificate: &str, key: &str) -> Result<()> {
        let mut data = X509Data { alt_host_names: vec![].into(), ..X509Data::sample_cert() };
        data.alt_host_names.add_uri(uri);
        data.alt_host_names.add_address("127.0.0.1");
        let (certificate, key) = (self.folder().join(certificate), self.folder().join(key));
        CertificateStore::create_certificate_and_key(&data, true, &certificate, &key)
            .map_err(|error| anyhow!(error))?;
        Ok(())
    }

    pub async fn start(&self, kind: Kind, load: Load) -> Result<Server> {
        let period = load.period.as_millis();
        if kind != Kind::Fieldspan {
            let port = free_port()?;
            let arguments = format!("serve {} {port} {} {period}", kind.name(), load.tags);
            return self.spawn(&std::env::current_exe()?, &arguments, port).await;
        }
        let devices = Devices::start(load.devices(), load.encoding)?;
        let mut server = self.start_fieldspan(&self.device_tables(load, &devices)?).await?;
        server.devices = devices;
        Ok(server)
    }

    /// Polls as fieldspan would for `load`, whose devices must need one request each.
    /// `way` is `burst` or `spread`.
    pub async fn start_bare_loop(&self, load: Load, way: &str) -> Result<Server> {
        let devices = Devices::start(load.devices(), load.encoding)?;
        let port = free_port()?;
        let registers = load.per_device * load.encoding.registers();
        let mut arguments = format!("{way} {port} {registers} {}", load.period.as_millis());
        for device in &devices.ports {
            write!(arguments, " {device}")?;
        }
        let mut server = self.spawn(&std::env::current_exe()?, &arguments, port).await?;
        server.devices = devices;
        Ok(server)
    }

    fn device_tables(&self, load: Load, devices: &Devices) -> Result<String> {
        let mut rows = String::from("name,address,type,offset\n");
        let mut list = String::new();
        let data_type = format!("{:?}", load.encoding).to_lowercase();
        for tag in 0..load.per_device {
            let address = format!("holding:{}", tag * load.encoding.registers());
            // The offset makes the tag a Double, like the other servers' tags.
            writeln!(rows, "Tag{tag},{address},{data_type},0.5")?;
            writeln!(
                list,
                "{{ name = 'Tag{tag}', address = '{address}', type = '{data_type}', offset = 0.5 }},"
            )?;
        }
        fs::write(self.folder().join("tags.csv"), rows)?;

        let tags = match load.has_tags_in_toml {
            true => format!("tags = [\n{list}]"),
            false => "tags_file = 'tags.csv'".into(),
        };
        let mut tables = String::new();
        for (device, port) in devices.ports.iter().enumerate() {
            writeln!(
                tables,
                "[devices.plc{device}]\ndriver = 'modbus'\naddress = '127.0.0.1:{port}'\n\
                 poll = '{}ms'\n{tags}",
                load.period.as_millis()
            )?;
        }
        Ok(tables)
    }

    pub async fn start_fieldspan(&self, tables: &str) -> Result<Server> {
        let port = free_port()?;
        self.write_configuration(port, tables)?;
        self.spawn(&self.binary, "run plant.toml", port).await
    }

    /// Changes a running fieldspan's file to `load`, and waits until it has taken that.
    pub async fn reload(&self, server: &Server, load: Load) -> Result<()> {
        let reloads = || fs::read_to_string(self.folder().join("log"));
        let reloads = || reloads().map(|log| log.matches("reloaded").count());
        let before = reloads()?;
        let started = Instant::now();
        self.write_configuration(server.port, &self.device_tables(load, &server.devices)?)?;
        while reloads()? == before {
            ensure!(started.elapsed().as_secs() < 60, "the server does not reload");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }

    fn write_configuration(&self, port: u16, tables: &str) -> Result<()> {
        let configuration = format!(
            "data_dir = 'data'\nopcua.listen = '127.0.0.1:{port}'\nhttp.listen = '127.0.0.1:0'\n\
             security = {{ allow_unencrypted = true, anonymous = 'view' }}\n{tables}"
        );
        Ok(fs::write(self.folder().join("plant.toml"), configuration)?)
    }

    pub async fn start_demo(&self) -> Result<Server> {
        let port = free_port()?;
        let arguments = format!(
            "demo --data-dir demo --http-listen 127.0.0.1:0 --opcua-listen 127.0.0.1:{port}"
        );
        self.spawn(&self.binary, &arguments, port).await
    }

    async fn spawn(&self, program: &Path, arguments: &str, port: u16) -> Result<Server> {
        let (started, log) = (Instant::now(), self.folder().join("log"));
        let output = fs::File::create(&log)?;
        let process = Command::new(program)
            .args(arguments.split(' '))
            .current_dir(self.folder())
            .stdout(output.try_clone()?)
            .stderr(output)
            .spawn()?;
        let mut server = Server { process, port, started, devices: Devices::default() };
        while tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_err() {
            let is_starting =
                server.process.try_wait()?.is_none() && started.elapsed().as_secs() < 120;
            ensure!(is_starting, "`{arguments}` does not serve: {}", fs::read_to_string(&log)?);
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        Ok(server)
    }
}

fn free_port() -> Result<u16> {
    Ok(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

pub struct Server {
    process: Child,
    pub port: u16,
    pub started: Instant,
    pub devices: Devices,
}

impl Server {
    /// User and system time of all its threads so far.
    pub fn cpu(&self) -> Result<Duration> {
        let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
        // SAFETY: both pointers are to live locals.
        let is_read = unsafe {
            libc::clock_getcpuclockid(self.process.id() as i32, &mut clock) == 0
                && libc::clock_gettime(clock, &mut time) == 0
        };
        ensure!(is_read, "the server's CPU time cannot be read");
        Ok(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }

    pub fn resident_megabytes(&self) -> Result<f64> {
        Ok(self.status("VmRSS:")? * 1024.0 / 1e6)
    }

    pub fn threads(&self) -> Result<f64> {
        self.status("Threads:")
    }

    fn status(&self, key: &str) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix(key));
        Ok(line.context("the server has ended")?.trim().trim_end_matches(" kB").parse()?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
