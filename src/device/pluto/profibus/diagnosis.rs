//! The gateway's diagnosis (§5.4.5), and its nodes.

use crate::driver::failure::Failure;
use crate::plant::{DataType, Model, ModelError, NodeIndex, Object, Point, Quality, Scan, Value};
use crate::protocol::profibus::Diagnosis;

/// The header of the gateway's own part, which counts its bytes.
const OWN_SIZE: u8 = 10;

const POINTS: [(&str, DataType, &str); 6] = [
    ("IdentNumber", DataType::U16, "The slave's ident number"),
    ("Master", DataType::U8, "The address of the master that has set the slave up"),
    ("GatewayNode", DataType::U8, "The gateway's address on the Pluto bus"),
    ("PlutoBitrate", DataType::U32, "The Pluto bus's bit rate; 0 while it is not found"),
    ("ActiveUnits", DataType::U8, "How many units are on the Pluto bus"),
    ("MissingUnits", DataType::U32, "One bit for each unit that the gateway misses"),
];

pub(super) struct DiagnosisNodes(Vec<NodeIndex>);

impl DiagnosisNodes {
    pub fn add(model: &mut Model) -> Result<Self, ModelError> {
        let object =
            Object::new("The gateway's latest PROFIBUS diagnosis").of_type("PlutoDiagnosisType");
        model.add_object("PROFIBUS", object)?;
        let add = |(name, data_type, description)| {
            model.add_point(
                &format!("PROFIBUS/{name}"),
                Point::new(data_type).description(description),
            )
        };
        POINTS.into_iter().map(add).collect::<Result<_, _>>().map(Self)
    }

    /// A slave gives its diagnosis when that changes, so it holds until it may have been missed.
    /// `status` is the node status, which shows if the gateway's own part is out of date.
    pub fn show(&self, diagnosis: Option<&Diagnosis>, status: Option<u32>, scan: &mut Scan) {
        let mut values = vec![];
        if let Some(diagnosis) = diagnosis {
            values = vec![Some(diagnosis.ident.into()), diagnosis.master.map(Value::U8)];
            values.extend(own_values(&diagnosis.extended, status).into_iter().flatten().map(Some));
        }
        values.resize(self.0.len(), None);
        for (&point, value) in self.0.iter().zip(values) {
            match value {
                Some(value) => scan.set(point, value),
                None => scan.set_bad(point, Quality::Waiting),
            }
        }
    }
}

fn own_values(extended: &[u8], status: Option<u32>) -> Option<[Value; 4]> {
    let (&[OWN_SIZE, _unused, node, high, low, active], missing) = extended.split_first_chunk()?
    else {
        return None;
    };
    let bitrate = u32::from(u16::from_be_bytes([high, low])) * 1000;
    // Unlike in the inputs, the highest units come first.
    let missing = u32::from_be_bytes(*missing.first_chunk()?);
    let agrees = status
        .is_none_or(|present| present.count_ones() == u32::from(active) && present & missing == 0);
    agrees.then(|| [node.into(), bitrate.into(), active.into(), missing.into()])
}

/// Fails if the diagnosis says that the slave has no inputs to give.
pub(super) fn check(diagnosis: &Diagnosis) -> Result<(), Failure> {
    if let Some(objection) = diagnosis.objection() {
        Err(Failure::mismatch(objection))
    } else if diagnosis.is_starting() {
        Err(Failure::offline("the gateway waits for its master to set it up"))
    } else if diagnosis.disowns_data() {
        Err(Failure::disowned("the gateway says that its data is not valid"))
    } else {
        Ok(())
    }
}

#[test]
fn the_first_byte_of_the_missing_units_has_the_highest() {
    let own_part = [10, 0, 3, 0x01, 0x90, 2, 0x80, 0, 0, 0x01];
    assert_eq!([0b011, 0b100].map(|status| own_values(&own_part, Some(status))), [None, None]);
    let values = own_values(&own_part, Some(0b110)).unwrap();
    assert_eq!(values, [3u8.into(), 400_000u32.into(), 2u8.into(), 0x8000_0001u32.into()]);
}
