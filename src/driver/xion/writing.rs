//! Clients' writes. Each changes its own bits, and leaves the rest as the device has them.

use tokio::time::Instant;

use super::bits::Bits;
use super::gateway::{self, FORCE_MODE};
use super::image::Direction;
use super::item::Source;
use super::session::Session;
use crate::plant::{Command, CommandError, NodeIndex, Quality, Value};
use crate::protocol::cip::{Error, Path, Status};

const TOO_SHORT: Error = Error::Refused(Status::TOO_LITTLE);

impl Session<'_> {
    pub(super) async fn command(&mut self, command: Command) -> Result<(), Error> {
        let (result, reply) = match command {
            Command::Call(method, arguments, reply) => {
                (self.send_serial(method, &arguments, reply.deadline()).await, reply)
            }
            Command::Write(point, value, reply) => match self.plan(point, &value) {
                Ok((index, source, bytes)) => {
                    (self.write(index, source, &bytes, reply.deadline()).await.map(Ok), reply)
                }
                Err(refusal) => (Ok(Err(refusal)), reply),
            },
        };
        reply.send(result.as_ref().map_err(CommandError::from).and_then(|outcome| *outcome));
        result.map(drop).or_else(Error::unless_harmless)
    }

    fn plan(
        &self,
        point: NodeIndex,
        value: &Value,
    ) -> Result<(usize, Source, Vec<u8>), CommandError> {
        let mut all = self.modules.iter().enumerate().flat_map(|(index, module)| {
            module.items.iter().map(move |bound| (index, module, bound))
        });
        let (index, module, bound) =
            all.find(|(.., bound)| bound.point == point).ok_or(CommandError::NotWritable)?;
        match gateway::trouble(self.status).or(module.fault_of(&bound.item)) {
            Some(Quality::NoCommunication) => return Err(CommandError::NoCommunication),
            // An output that has a short circuit must be able to be switched off.
            None | Some(Quality::SensorFailure | Quality::RangeExceeded)
                if self.status & FORCE_MODE == 0 => {}
            _ => return Err(CommandError::DeviceFailure),
        }
        let width = match bound.item.source {
            Source::Output(bits) => bits.width,
            source => module.locate(source).ok_or(CommandError::NotWritable)?.1.width,
        };
        Ok((index, bound.item.source, bound.item.encode(value, width)?))
    }

    async fn write(
        &mut self,
        index: usize,
        source: Source,
        bytes: &[u8],
        deadline: Instant,
    ) -> Result<(), Error> {
        match source {
            Source::Parameter(attribute) => {
                let module = &mut self.modules[index];
                self.link.client.set(module.path(attribute), bytes, Some(deadline)).await?;
                // The write has worked, whatever becomes of the link now.
                let _ = module.describe(&mut self.link.client, self.context).await;
                // Its data was read under the old parameters, so the next poll serves it.
                return Ok(());
            }
            Source::Output(bits) => {
                self.write_output(index, bits, bytes, deadline).await?;
                let outputs = &mut self.modules[index].outputs;
                *outputs = outputs.take().and_then(|outputs| bits.put(outputs, bytes));
            }
            _ => return Err(Error::Refused(Status::NOT_SETTABLE)),
        }
        self.publish_outputs(index);
        Ok(())
    }

    async fn write_output(
        &mut self,
        index: usize,
        bits: Bits,
        bytes: &[u8],
        deadline: Instant,
    ) -> Result<(), Error> {
        let in_image = self
            .output_image
            .as_ref()
            .map(|image| (image.path, bits.from(image.places[index].offset)));
        if let (Some(cyclic), Some((_, bits))) = (&mut self.link.cyclic, in_image) {
            let outputs = cyclic.outputs.clone().and_then(|outputs| bits.put(outputs, bytes));
            return cyclic.send(outputs.ok_or(TOO_SHORT)?, &mut self.link.client, deadline).await;
        }
        match (
            self.modify(Direction::Out.slot_path(&self.modules[index]), bits, bytes, deadline)
                .await,
            in_image,
        ) {
            (
                Err(Error::Refused(
                    Status::NO_SERVICE | Status::NOT_SETTABLE | Status::NO_ATTRIBUTE,
                )),
                Some((path, bits)),
            ) => self.modify(path, bits, bytes, deadline).await,
            (result, _) => result,
        }
    }

    async fn modify(
        &mut self,
        path: Path,
        bits: Bits,
        bytes: &[u8],
        deadline: Instant,
    ) -> Result<(), Error> {
        let changed = bits.put(self.link.client.get(path).await?, bytes).ok_or(TOO_SHORT)?;
        self.link.client.set(path, &changed, Some(deadline)).await
    }
}
