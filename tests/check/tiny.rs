//! Seeded random models that are small enough for brute force.

use std::fmt::Write;

use fastrand::Rng;
use imdpmin::{Context, Interval, Model, ModelBuilder, Number, StateId};

/// The denominator of every probability.
pub const UNIT: i64 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub target: usize,
    pub lo: i64,
    pub hi: i64,
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub reward: i64,
    pub edges: Vec<Edge>,
}

/// Its labels are `goal` and `safe`.
#[derive(Clone, Debug)]
pub struct State {
    pub goal: bool,
    pub safe: bool,
    pub reward: i64,
    pub choices: Vec<Choice>,
}

/// State 0 is the goal, state 1 an unsafe trap, and the last state is initial.
#[derive(Clone, Debug)]
pub struct Tiny(pub Vec<State>);

impl Tiny {
    /// Free loops and lower bounds of 0 are common, because that is where checkers go wrong.
    pub fn random(random: &mut Rng, playing: usize) -> Self {
        let stay = |target| Choice {
            reward: 0,
            edges: vec![Edge {
                target,
                lo: UNIT,
                hi: UNIT,
            }],
        };
        let sink = |goal, target| State {
            goal,
            safe: goal,
            reward: 0,
            choices: vec![stay(target)],
        };
        let mut states = vec![sink(true, 0), sink(false, 1)];
        let traps = random.bool();
        for _ in 0..playing {
            let choice = |random: &mut Rng| {
                let mut targets: Vec<usize> = (0..playing + 2)
                    .filter(|&state| traps || state != 1)
                    .collect();
                random.shuffle(&mut targets);
                targets.truncate(random.usize(1..4));
                let (last, mut left) = (targets[targets.len() - 1], UNIT);
                let edge = |target| {
                    let mass = if target == last {
                        left
                    } else {
                        random.i64(0..=left)
                    };
                    left -= mass;
                    let lo = [0, mass, random.i64(0..=mass)][random.usize(..3)];
                    Edge {
                        target,
                        lo,
                        hi: [UNIT, mass, random.i64(mass..=UNIT)][random.usize(..3)],
                    }
                };
                let edges = targets.into_iter().map(edge).collect();
                Choice {
                    reward: [0, 0, 1, 3][random.usize(..4)],
                    edges,
                }
            };
            let choices = (0..random.usize(1..3)).map(|_| choice(random)).collect();
            states.push(State {
                goal: false,
                safe: random.u8(..8) > 0,
                reward: i64::from(random.u8(..5) == 0),
                choices,
            });
        }
        Self(states)
    }

    /// Gives each playing state a twin that some mode merges with it, though their choices differ,
    /// and sends about half of all edges to the twins.
    pub fn with_twins(mut self, random: &mut Rng) -> Self {
        let playing = self.0.len() - 2;
        for state in 2..2 + playing {
            let mut twin = self.0[state].clone();
            let picked = random.usize(..twin.choices.len());
            let mut other = twin.choices[picked].clone();
            let (lower, upper) = other.edges[1..]
                .iter()
                .fold((0, 0), |sum, edge| (sum.0 + edge.lo, sum.1 + edge.hi));
            let first = &mut other.edges[0];
            match random.u8(..4) {
                // Two halves have the hull of the whole.
                0 | 1 => {
                    let cut = first
                        .lo
                        .max(UNIT - upper)
                        .midpoint(first.hi.min(UNIT - lower));
                    (first.lo, twin.choices[picked].edges[0].hi) = (cut, cut);
                }
                // A wider choice is never minimal.
                2 => (first.lo, first.hi) = (0, UNIT),
                _ => {}
            }
            twin.choices.push(other);
            random.shuffle(&mut twin.choices);
            self.0.push(twin);
        }
        let edges = self
            .0
            .iter_mut()
            .flat_map(|state| &mut state.choices)
            .flat_map(|choice| &mut choice.edges);
        edges
            .filter(|edge| edge.target >= 2)
            .for_each(|edge| edge.target += playing * usize::from(random.bool()));
        self
    }

    pub fn model(&self, context: &Context) -> Model {
        let mut builder = ModelBuilder::new();
        let fraction = |mass: i64| &Number::from(mass) / &Number::from(UNIT);
        for (index, state) in self.0.iter().enumerate() {
            let built = builder
                .state(StateId(index as u32))
                .reward("r", state.reward.into());
            for (label, holds) in [
                ("goal", state.goal),
                ("safe", state.safe),
                ("init", index + 1 == self.0.len()),
            ] {
                if holds {
                    built.label(label);
                }
            }
            for choice in &state.choices {
                let built = built.choice().reward("r", choice.reward.into());
                for &Edge { target, lo, hi } in &choice.edges {
                    built.to(
                        StateId(target as u32),
                        Interval {
                            lo: fraction(lo),
                            hi: fraction(hi),
                        },
                    );
                }
            }
        }
        builder.build(context).unwrap()
    }

    /// The model in the PRISM language, with every state initial. Choice `n` has the action `an`.
    pub fn prism(&self) -> String {
        let (mut commands, mut rewards) = (String::new(), String::new());
        for (s, state) in self.0.iter().enumerate() {
            writeln!(rewards, "s={s} : {};", state.reward).unwrap();
            for (n, choice) in state.choices.iter().enumerate() {
                let branch =
                    |e: &Edge| format!("[{}/{UNIT},{}/{UNIT}]:(s'={})", e.lo, e.hi, e.target);
                let branches: Vec<_> = choice.edges.iter().map(branch).collect();
                writeln!(commands, "[a{n}] s={s} -> {};", branches.join(" + ")).unwrap();
                writeln!(rewards, "[a{n}] s={s} : {};", choice.reward).unwrap();
            }
        }
        let safe: Vec<_> = (0..self.0.len())
            .filter(|&s| self.0[s].safe)
            .map(|s| format!("s={s}"))
            .collect();
        format!(
            "mdp\nmodule m\ns : [0..{}];\n{commands}endmodule\ninit true endinit\n\
             label \"goal\" = s=0;\nlabel \"safe\" = {};\nrewards \"r\"\n{rewards}endrewards\n",
            self.0.len() - 1,
            safe.join(" | ")
        )
    }
}
