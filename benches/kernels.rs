//! The kernels, each through the public call that spends its time there: `cargo bench`.

use criterion::Criterion;
use imdpmin::{Context, Engine, LoadOptions, Mode, ReduceOptions, Resources, Source, reduce};

fn open(name: &str, context: &Context) -> Source {
    let path = format!("{}/data/{name}.prism", env!("CARGO_MANIFEST_DIR"));
    Source::open(path, &LoadOptions::default(), context).expect("the shipped models load")
}

fn options(engine: Engine, mode: Mode, shape_cache: bool) -> ReduceOptions {
    let mut options = ReduceOptions::default();
    (options.engine, options.mode, options.shape_cache) = (engine, mode, shape_cache);
    options
}

fn main() -> imdpmin::Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let context = &Context::new(&Resources::default())?;
    let mut time = |name: &str, kernel: &dyn Fn() -> imdpmin::Result<()>| {
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| kernel().expect("the kernel runs"))
        });
    };
    let program = open("csma_n4_k2", context);
    let model = program.build(context)?;
    let (listed, fleet) = (
        Source::from(model.clone()),
        Source::from(open("fleet_2", context).build(context)?),
    );

    time("parse", &|| {
        Source::parse(
            include_str!("../data/wsn_100.prism"),
            &LoadOptions::default(),
            context,
        )
        .map(drop)
    });
    let (arrays, mut drn) = (model.to_arrays::<f64>(context)?, Vec::new());
    model.write_to(&mut drn, imdpmin::Format::Drn, context)?;
    let plain = &LoadOptions::default();
    time("memory/from arrays", &|| {
        Source::from_arrays(&arrays, plain, context).map(drop)
    });
    time("memory/to arrays", &|| {
        model.to_arrays::<f64>(context).map(drop)
    });
    time("memory/from drn", &|| {
        Source::read(&drn[..], imdpmin::Format::Drn, plain, context).map(drop)
    });
    time("sparse/explore", &|| program.build(context).map(drop));
    time("sparse/refine", &|| {
        reduce(&listed, &options(Engine::Sparse, Mode::Both, true), context).map(drop)
    });
    time("symbolic/reach", &|| {
        program.size(Engine::Symbolic, context).map(drop)
    });
    time("symbolic/refine", &|| {
        reduce(
            &program,
            &options(Engine::Symbolic, Mode::Both, true),
            context,
        )
        .map(drop)
    });
    for mode in [Mode::Cooperative, Mode::Competitive] {
        for (cache, state) in [(true, "cached"), (false, "uncached")] {
            let options = options(Engine::Sparse, mode, cache);
            time(&format!("polytope/{mode}/{state}"), &|| {
                reduce(&fleet, &options, context).map(drop)
            });
        }
    }
    let folder = tempfile::tempdir().expect("a scratch folder can be made");
    for extension in ["drn", "ims"] {
        let path = folder.path().join(format!("model.{extension}"));
        model.write(&path, None, context)?;
        time(&format!("write/{extension}"), &|| {
            model.write(&path, None, context)
        });
        time(&format!("read/{extension}"), &|| {
            Source::open(&path, &LoadOptions::default(), context).map(drop)
        });
    }
    criterion.final_summary();
    Ok(())
}
