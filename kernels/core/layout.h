// The memory that Python and the kernels share.
//
// pdgsbr_gpu/engine/compiled/layout.py reads these structs to pack its arrays, so each field is written as
// `type name;` on a line of its own. Values are in the internal units of model/parts/.
#pragma once
#include "portable.h"

namespace pdgsbr {

// Points a number of bytes past itself, so a block can move between host, device and disk.
template <class T, bool IS_GLOBAL = true> class Array {
  int64 offset;

public:
  Array(const Array&) = delete;
  INLINE T* data() const { return address_past<T, IS_GLOBAL>(this, offset); }
  INLINE void point_at(const void* first) {
    offset = int64(reinterpret_cast<uint64>(first) - reinterpret_cast<uint64>(this));
  }
  INLINE T& operator[](int64 i) const { return data()[i]; }
};

// One in working memory, which on a GPU may be shared memory.
template <class T> using WorkArray = Array<T, false>;

// The categorical draw chooses among each measure's first WINDOW atoms. Moves reach the rest.
constexpr int WINDOW = 32;

// Tempering, and direct allocation under geometric weights, see at most each measure's first NEAR atoms.
constexpr int NEAR = 16;

// Tempering's histogram and ladder; see noise/tempering/.
constexpr int BINS = 32, RUNGS = 16;

// A pool has a scale for the spread of each kind of term, and then one for the population's coefficients.
constexpr int KINDS = 4, SCALES = 2 * KINDS;
constexpr int LINEAR = 1; // the kind of a term that is one earlier value

// The members of a partial pool that lie side by side: the doubles of the widest register.
constexpr int ABREAST = 8;

// ---- The problem: read only, and shared by the chains of one scenario ----

// A measure that a series may draw from.
struct Link {
  double alpha;
  double cumulative; // a move proposes this link or an earlier one with this probability
  double chance;     // ... and this very link with this one
  int measure;
};

// A function of a series' value, held within its limits, less its centre, over its scale.
struct TermVariable {
  int function; // see state/path.h
  double centre;
  double scale;
  double low;
  double high;
};

// One factor of a monomial: a power of a variable, `lag` + 1 steps back.
struct TermFactor {
  int lag;
  int power;
  int variable;
};

// The terms of a map, for where its arguments are sampled: initial values, or states. See model/maps/table.py.
struct TermTable {
  int monomials; // the numerator's, then a denominator's with its constant first; or then an offset
  int variables;
  Array<TermVariable> variable;
  Array<TermFactor> factor; // of each monomial in turn
  Array<int> first_factor;  // (monomial + 1)
};

// The observations are the `body`, whose lagged values are data, then the `initial` ones, whose
// lagged values include x0, then padding. `design` is zero outside the body.
struct Series {
  int body;
  int initial;
  int padded;
  int start;           // of this series in Workspace::bound
  int first_parameter; // and in a record's theta and x0
  int first_lag;
  int lag;
  int terms;      // coefficients in which the map is linear
  int parameters; // those, then a denominator's
  int degree;
  int prior_rows;
  int influentials;
  int capacity;   // of SeriesState::cluster
  int is_rounded; // 1 if it has `rounding`
  int pool;       // -1 if it is in none
  double jitter;  // how far theta starts from the pilot
  double low;     // the support of x0
  double high;
  double near_low; // the part of it where x0 starts, and where its modes are looked for
  double near_high;
  TermTable table;
  Array<Link> link;
  Array<double> design;    // (parameter, padded)
  Array<double> target;    // (padded)
  Array<double> rounding;  // (padded): added to each squared residual, where values tie
  Array<double> prior_row; // (prior_rows, terms + 1): the normal prior, as rows of unit weight
  Array<double> pilot;     // (parameter): a least-squares fit
  Array<double> to_scaled; // (monomial, parameter)
  Array<double> direction; // (term, term): the change in theta that moves one reported coefficient
  Array<double> first;     // (initial): the first values, scaled like x0
  Array<int> influential;  // (influentials): observations of high leverage, the highest most often
};

// One prior of a pool's coefficients.
struct PoolPrior {
  int prior_rows;
  double log_weight;       // in the odds between a pool's priors
  Array<double> spread;    // (term): the sd of a member's coefficient about the population's, at a scale of 1
  Array<double> shrinkage; // (term): the same, of the population's about 0; or 0 where the rows below hold its prior
  Array<double> prior_row; // (prior_rows, terms + 1)
  Array<int> is_fixed;     // (term): 1 where it leaves a coefficient no freedom
};

// Series whose coefficients come from one population; see map/pool/. Their theta is in standard units.
struct Pool {
  int members;
  int terms;
  int may_wander; // 1 if it has a second prior; see map/pool/returns.h
  int is_partial; // 0 if the members have the population's very coefficients
  int abreast;    // members whose rows take turns in the stack: ABREAST if it is partial, or else 1
  int rows;       // of each member in the stack. Times `abreast`, it is a multiple of 8
  int64 stride;   // between the stack's columns
  int64 stack;    // where these start in Workspace::pooled
  int64 figures;
  int64 sums;
  Array<int> member;
  Array<int> kind; // (term): which scales it has
  Array<PoolPrior> prior;
};

struct Member {
  int series;
  int link;
};

struct Measure {
  double a; // the Beta prior of lambda; or the Gamma prior of the concentration, which a `b` of 0 fixes at `a`
  double b;
  int members;
  Array<Member> member;
};

// The prior of a precision on one rung of the ladder; see noise/base_measure.h.
struct BaseMeasure {
  double shape;
  double rate;
  double ceiling;
  double live;
  double log_mass;
};

// A series whose states are sampled. A state is level + unit x. Arrays are (padded), and 0 past the length.
struct LatentSeries {
  int length;
  int padded;
  int before; // the first positions, which precede the series and are not recorded
  int lag;
  int is_curved;
  int has_errors;
  int surveys;      // that measure its state
  int first_survey; // in Replica::survey
  int64 start;      // in Workspace::whitened and proposed
  double level;
  double unit;
  double start_precision;
  double offset_precision; // of a survey's normal prior
  double usual_change;
  Array<double> start_mean;     // with start_precision, the normal prior of a state that ends no transition
  Array<double> first_offset;   // (survey): where chains start
  Array<double> value;          // (survey, padded): what was observed: an x, or a count
  Array<double> error_variance; // the same: the part that is known
  Array<double> log_exposure;   // the same: of a count
  Array<double> is_seen;        // the same: 1 where there is a value with error
  Array<double> is_free;        // 1 where the state is not known
  Array<double> is_driven;      // 1 where it ends a transition
  Array<double> guess;          // where chains start
  Array<int> position;          // (body): of each transition
  Array<double> multiplier;     // (monomial, padded): the product of its factors that are covariates
};

struct LatentProblem {
  int observation;    // see state/observation.h
  int most_terms;     // of any series
  int surveys;        // of all the series; 0 unless their offsets and errors are sampled
  double sigma;       // where it is fixed
  double sigma_scale; // of its prior; 0 where it is fixed
  double sigma_unit;  // of a negative binomial's
  Array<LatentSeries> series;
};

// A series' part in the shock that all share; see shock/shock.h.
struct ShockSeries {
  double size;     // its loading is this, times its own weight, times the strength
  Array<int> time; // (body): of each transition
};

struct ShockProblem {
  int times;
  int directions; // in which the coefficients may trade with the shocks
  int most_terms; // of any series
  Array<ShockSeries> series;
  Array<double> along; // (block, direction, most_terms): how a block's coefficients change along each
};

// Where each quantity starts in a draw's record; each part of the model declares its own.
struct RecordLayout {
  int theta;
  int theta_population;
  int theta_spread;
  int leaning;
  int returns;
  int x0;
  int state;
  int observation_sd;
  int process_sd;
  int survey_offset;
  int survey_sd;
  int shock;
  int loading;
  int shock_share;
  int jump_chance;
  int jump_size;
  int p;
  int shared;
  int lam;
  int concentration;
  int atom_weight;
  int atom_precision;
  int noise_quantile;
  int link_count;
  int log_likelihood_total;
  int occupied_atoms;
  int atom_overflow;
  int acceptance;
  int cap_hits;
  int size;
};

struct Problem {
  int series_count;
  int measure_count;
  int pool_count;
  int width;          // links of each series
  int common;         // the measure of all series under common noise, or -1; see noise/common_measure.h
  int is_large_panel; // 1 if the series are so many that each is updated apart; see noise/large_panel/
  int partners;       // the length of a series' record of what it shares
  int records_pools;  // 0 if there are none, or they only serve to shrink single series
  int replicas;
  int mixture;        // 0 for Gaussian noise: one atom holds every observation
  int dirichlet;      // 0 for geometric weights
  int paper;          // 1 for the paper's scheme: no moves, and theta one coefficient at a time
  int tempered_atoms; // of each measure: a multiple of 4, or 0 where tempering is never tried
  int recorded_atoms;
  int has_states; // then `latent` is filled in
  int has_shock;  // the same, of `shock`
  int has_jumps;  // the same, of `jump_unit`
  LatentProblem latent;
  ShockProblem shock;
  RecordLayout record;
  Array<double> jump_unit; // (series); see jump/jumps.h
  Array<Series> series;
  Array<Measure> measure;
  Array<Pool> pool;
  Array<BaseMeasure> ladder;
  Array<int64> work_header; // the bytes of a Workspace
};

// ---- The state of one row ----

// An atom, as one series sees it. Atoms count from 1, and have no upper limit.
struct Place {
  double atom;
  int link;
  int measure;
};

struct Totals {
  double count;
  double squares; // of the residuals
};

// The observations of one series on one atom.
struct Cluster {
  Place place;
  Totals totals;
  double log_precision;
  double precision;
};

struct LinkState {
  double count;
  double term; // of the collapsed density
  double log_p;
  int top; // the categorical draw looks at the atoms up to this one
};

struct SeriesState {
  int clusters;
  double leaning; // on its pool, as of the last draw
  Array<Cluster> cluster;
  Array<LinkState> link;
  Array<int> label;       // (padded): each observation's cluster, and -1 for padding
  Array<double> squared;  // (padded): each residual, squared
  Array<double> theta;    // (parameter)
  Array<double> x0;       // (lag): the most recent first
  Array<double> jump;     // (padded), with jumps: each transition's, or 0
  Array<double> residual; // the same: what the map and that jump leave
};

struct MeasureState {
  double count;
  double depth;    // the sum over observations of atom - 1
  double term;     // of the collapsed density, under geometric weights
  double log_lam;  // or ln of the concentration
  double log_rest; // ln(1 - lambda)
};

struct PoolState {
  int wanders;         // which of its priors holds
  Array<double> mean;  // (term): the population's coefficients
  Array<double> scale; // (SCALES)
};

struct Trajectory {
  Array<double> x;      // (LatentSeries::padded)
  Array<double> design; // these two are as in Series, at those states
  Array<double> target;
};

// What a shared shock and jumps add to a series.
struct Offsets {
  Array<double> target;      // (padded): less those
  Array<double> by_position; // (LatentSeries::padded): their sum, if it has states
};

struct JumpLaw {
  double chance;
  double size; // the mean jump, in each series' `jump_unit`
};

// A smaller size means no jumps at all. Many small ones would only trade places with the constant and the noise.
constexpr double LEAST_JUMP = 2;
INLINE double mean_of(JumpLaw law) { return law.size * law.size < LEAST_JUMP * LEAST_JUMP ? 0 : law.size; }

// What belongs to a part that the model lacks is empty.
// See state/surveys.h.
struct Survey {
  double offset;
  double log_ratio;
};

struct Replica {
  Array<SeriesState> series;
  Array<MeasureState> measure;
  Array<PoolState> pool;
  Array<Totals> tally;          // (WINDOW + 1), under common noise
  double sigma;                 // of the observation
  Array<Trajectory> trajectory; // (series)
  Array<Survey> survey;         // of all the series
  double strength;              // of the shared shock
  Array<double> shock;          // (time)
  Array<double> weight;         // (series): on that shock
  Array<JumpLaw> jump_law;      // (block)
  Array<Offsets> offsets;       // (series)
};

struct Rate {
  int tried;
  int accepted;
};

// Events since the last recorded draw.
struct Counters {
  Rate exchange;
  Rate split;
  Rate initial;
  Rate denominator;
  Rate replica;
  int cap_hits;
};

// Each series' squared residuals, binned by their logarithm and averaged over the last stage of tuning.
struct Histogram {
  int additions;
  float low;           // ln r^2 at the upper edge of the first bin
  float high;          // ... and of the last
  Array<float> edge;   // (BINS): the upper edges, as |r|
  Array<float> count;  // (series, BINS)
  Array<float> rarity; // (series, BINS): one over the bin's share of its series
};

// RUNGS states of p, the weights and the precisions. Each stays in its lane, and they trade rungs.
struct Tempering {
  int started;
  int parity;      // of the pairs of rungs that try to trade next
  int was_hottest; // a bit for each lane that has been, since it was last the coldest
  float cold_fit;  // the histogram's log likelihood on rung 0
  Rate handovers;  // in this stage of tuning
  Rate descents;   // the same: the cycles, and those in which a state from the hottest rung reached the coldest
  Histogram histogram;
  Array<int> lane_on;         // (rung)
  Array<float> beta;          // (lane)
  Array<float> p;             // (series, link, lane)
  Array<float> lam;           // (measure, lane); or the concentration
  Array<float> rest;          // (measure, lane): 1 - lambda; or (measure, tempered atom, lane): the sticks
  Array<float> log_precision; // (measure, tempered atom, lane)
};

// One quantity over a stage of tuning, which is cut into batches of sweeps; see history.h.
struct MixingStat {
  double median;    // a running estimate
  double spread;    // the same, of the distance from it
  double threshold; // the median when the stage began
  double total;     // sweeps above the threshold
  double squares;   // of that number in each batch
  int batch;        // that number in the present one
};

struct SeriesHistory {
  MixingStat noise;        // of its observations' log precisions, in sum
  Array<MixingStat> p;     // (link)
  Array<MixingStat> theta; // (parameter)
};

// Running moments of the two coordinates of the noise, and then of one block of coefficients; see state/non_centred.h.
struct Moments {
  double log_step;
  Array<double> mean;
  Array<double> covariance; // its lower triangle is used
  Array<double> root;       // Cholesky's factor
};

struct PathTuning {
  double log_window;
  Array<double> reference; // (LatentSeries::padded): the mean of x
  Array<double> slack;     // the same: the mean square of what a linear map along it misses
};

// What tuning learns for the steps on the states.
struct StateTuning {
  int64 updates;         // that it has learnt from
  double log_noise_step; // of the non-centred update
  Array<PathTuning> series;
  Array<Moments> block;
};

// Passes for one series alone, in an average sweep.
struct SeriesSchedule {
  double extra_updates;
  double brief_updates; // which make no moves
};

// How much a sweep does; see schedule.h. Python sets it, and tuning changes it if it `adapts`.
struct Schedule {
  int adapts;
  int cycles;         // of tempering, in each sweep that has it; 0 while it is off
  double extra_scans; // of all the series, in an average sweep, before its final one
  Array<SeriesSchedule> series;
};

struct Chain {
  Counters counters;  // of the coldest rung
  Counters hot;       // of the others
  Array<int> on_rung; // (rung): which replica is there
  Array<Replica> replica;
  Tempering tempering;
  Schedule schedule;
  StateTuning of_states;
  Array<SeriesHistory> history; // (series)
  Array<MixingStat> population; // each pool's coefficients, and then its scales
  MixingStat sigma;
  MixingStat process_sd;
  MixingStat strength;
};

// ---- Working memory: nothing in it outlives a sweep ----

// A cluster that the categorical draw may choose; see categorical.h.
struct Candidate {
  float level;
  float decay;
  float half_precision;
  float atom;
  int cluster;
};

// What a candidate has besides, where jumps are summed out.
struct CandidateJump {
  float mean;
  float half_atom_precision;
};

// What one worker needs for the series in its hands. No phase of a pass leaves anything here for the next.
struct Scratch {
  int candidates;
  WorkArray<int> proposed;        // (padded): labels after a split
  WorkArray<double> precision;    // (padded): of each observation of the series whose map is being drawn
  WorkArray<double> tangent;      // (parameter + 1, padded), for rational maps and the shared shock
  WorkArray<Candidate> candidate; // (width * WINDOW), twice over with jumps
  WorkArray<CandidateJump> candidate_jump;
  WorkArray<double> factor;      // (parameter, parameter + 1)
  WorkArray<double> trial;       // the same
  WorkArray<double> row;         // (parameter + 1)
  WorkArray<double> vector;      // (parameter)
  WorkArray<double> coefficient; // (monomial)
  WorkArray<double> polynomial;  // (degree + 1)
  WorkArray<double> x0;          // (lag)
  WorkArray<double> block;       // (OF_NOISE + most_terms); see state/moments.h
  WorkArray<double> path;        // the rows of state/path.h
};

// What the phases of a pass leave for each other. Each series and each measure has its own part.
struct Workspace {
  Scratch scratch;                 // of the row's own team
  int64 crew;                      // the address of its Crew, or 0 if it has no helpers
  WorkArray<float> bound;          // (every series' padded): the slice bounds
  WorkArray<double> log_precision; // (measure, WINDOW)
  WorkArray<double> log_weight;    // the same, under Dirichlet weights
  WorkArray<double> stick;         // the same; see noise/weights/dirichlet.h
  WorkArray<float> on_common;      // (every series' padded, and a strip); these two are for noise/large_panel/reshape.h
  WorkArray<float> fine_bins;
  WorkArray<double> part;          // (series, or measure): each one's part of a sum
  WorkArray<double> pooled;        // each pool's stack, and its sums; see map/pool/
  WorkArray<double> whitened;      // every series' states, as the non-centred update holds them
  WorkArray<double> proposed;      // the same, under the parameters that it proposes
  WorkArray<double> score;         // (2, series): that update's density of each, then a proposal's
  WorkArray<double> shift;         // (block, most_terms): what it proposes to add to the coefficients
  WorkArray<JumpLaw> proposed_law; // (block)
  WorkArray<double> by_time;       // (time, directions + 2): sums over the series; see shock/shock.h
  WorkArray<double> trade;         // a regression on the directions, and then a draw from it
  WorkArray<float> bins;      // the chance of each bin, under each near atom and each measure of each rung of tempering
  WorkArray<float> fit;       // (2, series, lane): each series' binned log likelihood, then a proposal's
  WorkArray<float> potential; // (lane)
};

// ---- One launch ----

struct Row {
  int64 problem; // byte offsets
  int64 state;
  int64 record;
  uint64 key;
  uint64 start_key; // chains with the same one start at the same point
  int64 sweep;      // the next one. On a GPU each row goes at its own pace
};

// Which sweeps to run. Records begin at the draw `first_draw`.
struct Plan {
  int64 first_sweep;
  int64 sweeps;
  int64 tune;
  int64 thin;
  int64 first_draw;
  int64 table_bytes; // of Workspace::fit and bins, which lie apart: they would not fit a GPU's shared memory
};

} // namespace pdgsbr
