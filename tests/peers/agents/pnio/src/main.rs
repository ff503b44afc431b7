//! A PROFINET device on `eth0`. `support/pnio_device.py` is the other end, and has the commands.
//!
//! Arguments: the station's name, its IP and MAC address, the vendor and the device id, and for each
//! submodule `SLOT,SUBSLOT,INPUT_BYTES,OUTPUT_BYTES,MODULE_IDENT,SUBMODULE_IDENT`.

use std::error::Error;
use std::net::Ipv4Addr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::{env, io, thread};

use pnio::cm::{SlotModel, SubmoduleModel};
use pnio::config::{DeviceConfig, Direction, Slot};
use pnio::data::FieldType;
use pnio::device::{Device, DiagCommand, RtOptions};
use pnio::diag::{ChannelError, Diagnosis, Severity, WHOLE_SUBMODULE};
use pnio::eth::{AfPacketTransport, MacAddr, bpf};
use pnio::rpc::{PNIO_UDP_PORT, UdpRpcTransport};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const INTERFACE: &str = "eth0";

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [name, ip, mac, vendor, device, submodules @ ..] = &arguments[..] else {
        return Err("too few arguments".into());
    };
    // The builder makes up ident numbers and wants a slot, so its slots are replaced.
    let config = DeviceConfig::builder(name)
        .identity(vendor.parse()?, device.parse()?)
        .input(Slot(1), &[FieldType::Bool])
        .build()?;
    let cyclic =
        RtOptions { iface: INTERFACE.into(), cpu_pin: None, rt_priority: None, lock_memory: false };
    let mac = MacAddr(bytes_of(mac)?[..].try_into()?);
    let mut setup = config.setup(mac, ip.parse::<Ipv4Addr>()?.octets(), Some(cyclic));
    setup.model.slots = slots_of(submodules)?;

    let frames = AfPacketTransport::open(INTERFACE)?;
    frames.attach_filter(&bpf::acyclic_filter())?;
    let calls = UdpRpcTransport::bind((Ipv4Addr::UNSPECIFIED, PNIO_UDP_PORT).into())?;
    let mut device = Device::new(setup, frames, calls);
    let states = Arc::new(Mutex::new(vec![]));
    let noted = states.clone();
    device.on_state_change(move |state, end| {
        noted.lock().unwrap().push(end.map_or(format!("{state:?}"), |end| format!("{end:?}")));
    });
    let (image, diagnoses) = (device.image(), device.diag_shared());
    thread::spawn(move || device.run(&AtomicBool::new(false)).unwrap());
    println!("serving");

    for line in io::stdin().lines() {
        let answer = match line?.split(' ').collect::<Vec<_>>()[..] {
            ["states"] => states.lock().unwrap().join(" "),
            ["set", slot, subslot, data] => {
                image.write_inputs(slot.parse()?, subslot.parse()?, &bytes_of(data)?)?;
                String::new()
            }
            ["outputs", slot, subslot] => {
                image.read_outputs(slot.parse()?, subslot.parse()?, |data, validity| {
                    let data: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
                    format!("{:?} {data}", validity.freshness())
                })?
            }
            ["diagnosis", slot, is_present] => {
                let command = diagnosis(Slot(slot.parse()?), is_present.parse()?);
                diagnoses.queue.lock().unwrap().push_back(command);
                String::new()
            }
            _ => return Err("no such command".into()),
        };
        println!("{answer}");
    }
    Ok(())
}

fn slots_of(submodules: &[String]) -> Result<Vec<SlotModel>> {
    let mut slots: Vec<SlotModel> = vec![];
    for text in submodules {
        let numbers: Vec<u32> = text.split(',').flat_map(str::parse).collect();
        let [slot, subslot, inputs, outputs, module_ident, submodule_ident] = numbers[..] else {
            return Err(format!("{text} is no submodule").into());
        };
        let slot = slot.try_into()?;
        let submodule = SubmoduleModel {
            subslot: subslot.try_into()?,
            submodule_ident,
            input_len: inputs.try_into()?,
            output_len: outputs.try_into()?,
        };
        match slots.iter_mut().find(|known| known.slot == slot) {
            Some(known) => known.submodules.push(submodule),
            None => slots.push(SlotModel { slot, module_ident, submodules: vec![submodule] }),
        }
    }
    Ok(slots)
}

fn diagnosis(slot: Slot, is_present: bool) -> DiagCommand {
    let (channel, error) = (WHOLE_SUBMODULE, ChannelError::LineBreak);
    if !is_present {
        return DiagCommand::Clear { slot, channel, error };
    }
    let (severity, direction) = (Severity::Fault, Direction::Input);
    DiagCommand::Raise(Diagnosis { slot, channel, error, severity, direction })
}

fn bytes_of(hexadecimal: &str) -> Result<Vec<u8>> {
    let pairs = hexadecimal.as_bytes().chunks(2);
    pairs.map(|pair| Ok(u8::from_str_radix(str::from_utf8(pair)?, 16)?)).collect()
}
