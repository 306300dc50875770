//! `imdpmin lookup`.

use std::path::PathBuf;

use super::{Status, console};
use imdpmin::{Context, Partition, Resources, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  imdpmin reduce courier.prism -o quotient.drn --partition blocks.imp
  imdpmin lookup blocks.imp 's=2'")]
pub(super) struct Args {
    /// An .imp file from `reduce --partition`
    partition: PathBuf,
    /// The value of every variable, as in 'x=1,y=true', or an index in an explicit model
    #[arg(required = true, value_name = "STATE")]
    states: Vec<String>,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let partition = Partition::open(&args.partition, &Context::new(&Resources::default())?)?;
    let lines = args
        .states
        .iter()
        .map(|state| Ok(format!("{}\n", partition.lookup(state)?)));
    console::print(&lines.collect::<Result<String>>()?).map(|()| Status::Done)
}
