//! `imdpmin example`.

use super::{Status, console};
use imdpmin::{Family, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  imdpmin example csma --nodes 3 --collisions 2 --clash 0.05,0.4 > csma.prism
  imdpmin example wsn --sensors 100 > wsn.prism")]
pub(super) struct Args {
    #[command(subcommand)]
    member: Member,
}

/// The values stay text here, so that a plan and the command line refuse the same ones.
#[derive(clap::Subcommand)]
#[command(subcommand_value_name = "FAMILY", subcommand_help_heading = "Families")]
enum Member {
    /// Nodes that share a bus under CSMA/CD, with exponential back-off
    Csma {
        /// Nodes on the bus
        #[arg(long, value_name = "N")]
        nodes: String,
        /// Retransmissions before a node gives up
        #[arg(long, value_name = "K")]
        collisions: String,
        /// The probability that an idle node gets a frame to send
        #[arg(long, value_name = "LO,HI", default_value = Family::SEND)]
        send: String,
        /// The probability that a second sender misses the carrier
        #[arg(long, value_name = "LO,HI", default_value = Family::CLASH)]
        clash: String,
    },
    /// Sensors that send to one gateway over a lossy channel
    Wsn {
        /// Sensors in the network
        #[arg(long, value_name = "N")]
        sensors: String,
        /// The probability that a message is lost
        #[arg(long, value_name = "LO,HI", default_value = Family::LOSS)]
        loss: String,
    },
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let example = match &args.member {
        Member::Csma {
            nodes,
            collisions,
            send,
            clash,
        } => Family::Csma.text(&[
            ("nodes", nodes),
            ("collisions", collisions),
            ("send", send),
            ("clash", clash),
        ]),
        Member::Wsn { sensors, loss } => Family::Wsn.text(&[("sensors", sensors), ("loss", loss)]),
    };
    console::print(&example?).map(|()| Status::Done)
}
