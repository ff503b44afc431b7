//! The requests that carry an index range or an enumeration for each operation.
//!
//! The library fails a whole request over one such field that is invalid. Here they stay raw, so
//! that only their own operation fails.

use opcua_types::{
    AttributeId, BinaryDecodable, DataValue, MonitoringMode, MonitoringParameters, NodeId,
    NumericRange, QualifiedName, RequestHeader, StatusCode, TimestampsToReturn, UAString,
};

use crate::opcua::space::Selector;

/// The derive macro looks for the types under this name.
mod opcua {
    pub(super) use opcua_types as types;
}

#[derive(BinaryDecodable)]
pub(super) struct ReadValueId {
    pub node_id: NodeId,
    attribute_id: u32,
    index_range: UAString,
    data_encoding: QualifiedName,
}

impl ReadValueId {
    /// Spares the usual Read the cost of building a [`Selector`].
    pub fn is_of_whole_value(&self) -> bool {
        self.attribute_id == AttributeId::Value as u32
            && self.index_range.is_empty()
            && self.data_encoding.name.is_empty()
    }

    pub fn selector(&self) -> Result<Selector, StatusCode> {
        let encoding = &self.data_encoding;
        let wants_encoding = !encoding.name.is_empty();
        Ok(Selector {
            attribute: attribute(self.attribute_id)?,
            range: index_range(&self.index_range)?,
            binary_encoding: wants_encoding.then(|| {
                encoding.namespace_index == 0 && encoding.name.as_ref() == "Default Binary"
            }),
        })
    }
}

#[derive(BinaryDecodable)]
pub(super) struct Read {
    _header: RequestHeader,
    pub max_age: f64,
    pub timestamps: i32,
    pub nodes: Option<Vec<ReadValueId>>,
}

#[derive(BinaryDecodable)]
pub(super) struct WriteValue {
    pub node_id: NodeId,
    pub attribute_id: u32,
    pub index_range: UAString,
    pub value: DataValue,
}

#[derive(BinaryDecodable)]
pub(super) struct Write {
    _header: RequestHeader,
    pub nodes: Option<Vec<WriteValue>>,
}

#[derive(BinaryDecodable)]
pub(super) struct CreateItem {
    pub target: ReadValueId,
    pub mode: i32,
    pub parameters: MonitoringParameters,
}

#[derive(BinaryDecodable)]
pub(super) struct CreateItems {
    _header: RequestHeader,
    pub subscription_id: u32,
    pub timestamps: i32,
    pub items: Option<Vec<CreateItem>>,
}

#[derive(BinaryDecodable)]
pub(super) struct SetMode {
    _header: RequestHeader,
    pub subscription_id: u32,
    pub mode: i32,
    pub item_ids: Option<Vec<u32>>,
}

pub(super) fn attribute(id: u32) -> Result<AttributeId, StatusCode> {
    AttributeId::from_u32(id).map_err(|_| StatusCode::BadAttributeIdInvalid)
}

pub(super) fn index_range(text: &UAString) -> Result<NumericRange, StatusCode> {
    text.as_ref().parse().map_err(|_| StatusCode::BadIndexRangeInvalid)
}

pub(super) fn timestamps(raw: i32) -> Result<TimestampsToReturn, StatusCode> {
    let valid = TimestampsToReturn::try_from(raw)
        .ok()
        .filter(|&which| which != TimestampsToReturn::Invalid);
    valid.ok_or(StatusCode::BadTimestampsToReturnInvalid)
}

pub(super) fn monitoring_mode(raw: i32) -> Result<MonitoringMode, StatusCode> {
    MonitoringMode::try_from(raw).map_err(|_| StatusCode::BadMonitoringModeInvalid)
}
