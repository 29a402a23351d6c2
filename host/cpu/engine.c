/* Runs a plan on OpenMP threads. All threads go through a whole batch together; each always takes the same share. */
#include "base/arena.h"
#include "base/error.h"
#include "base/stopwatch.h"
#include "cpu/cpu.h"
#include "cpu/crew.h"
#include "cpu/strays.h"

#include <stdlib.h>

#ifdef _OPENMP
#include <omp.h>
#else
static int omp_get_thread_num(void) { return 0; }
static int omp_get_num_threads(void) { return 1; }
#endif

/* A front leaves a tail of ever smaller numbers behind it, and arithmetic on subnormal ones is many times slower. */
#if defined(__SSE2__)
#include <xmmintrin.h>
static uint64_t read_mode(void) { return _mm_getcsr(); }
static void write_mode(uint64_t mode) { _mm_setcsr((unsigned)mode); }
static uint64_t flushing_mode(uint64_t mode) { return (void)mode, 0x9FC0; /* FTZ, DAZ, no traps, round to nearest */ }
#elif defined(__aarch64__) && !defined(__clang__)
static uint64_t read_mode(void) { return __builtin_aarch64_get_fpcr(); }
static void write_mode(uint64_t mode) { __builtin_aarch64_set_fpcr((unsigned)mode); }
static uint64_t flushing_mode(uint64_t mode) { return mode | 1U << 24; }
#else
static uint64_t read_mode(void) { return 0; }
static void write_mode(uint64_t mode) { (void)mode; }
static uint64_t flushing_mode(uint64_t mode) { return mode; }
#endif

typedef struct {
    qpm_arena arena;
    const qpm_plan *plan;
    const qpm_arrays *arrays;
    const qpm_instruction_set *cpu;
    const qpm_vector_kernels *vector;
    const qpm_scalar_kernels *scalar;
    qpm_crew crew;
    size_t item_bytes;
    bool is_shift_over;
    double shift_seconds, shift_busy; /* since the crew's last review */
    double *rates;                    /* [thread] */
    void *outgoing, *incoming, *aside;
} engine;

static qpm_status create(qpm_plan *plan, const qpm_engine_config *config, void **out, qpm_error *error)
{
    enum { LEAST_SIDES_FOR_A_THREAD = 1500 }; /* with fewer, the barriers cost more than the thread gains */
    engine *self = *out = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the back end");
    const qpm_arrays *arrays = &plan->arrays;
    const qpm_instruction_set *cpu = config->kernels;
    const int64_t useful = 1 + arrays->side_step * arrays->fields / LEAST_SIDES_FOR_A_THREAD;
    const size_t item_bytes = (size_t)arrays->fields * qpm_real_size(plan);
    *self = (engine){.plan = plan,
                     .arrays = arrays,
                     .cpu = cpu,
                     .vector = cpu->kernels[plan->single],
                     .scalar = plan->single ? &qpm_scalar_kernels_single : &qpm_scalar_kernels_double,
                     .crew = qpm_full_crew(useful < config->threads ? (int)useful : config->threads),
                     .item_bytes = item_bytes};
    self->rates = QPM_NEW(&self->arena, double, self->crew.most);
    const bool has_face_feed = plan->feed_count && plan->feeds[0].target == QPM_FEED_FACE;
    /* A source acts anywhere, and single precision needs even the least of increments. */
    if (plan->stages[0].predicts && arrays->fields > 1 && plan->rate_varies && !plan->single && !arrays->source &&
        !has_face_feed) {
        plan->arrays.moved = QPM_NEW(&self->arena, uint8_t, arrays->fitted_blocks);
        plan->arrays.rebuilt = QPM_NEW(&self->arena, uint8_t, arrays->fitted_blocks);
    }
    qpm_list_strays(plan, &self->arena);
    self->outgoing = qpm_allocate(&self->arena, arrays->send_count, item_bytes);
    self->incoming = qpm_allocate(&self->arena, arrays->receive_count, item_bytes);
    self->aside = qpm_allocate(&self->arena, 1, qpm_state_bytes(plan));
    return self->arena.failed ? qpm_out_of_memory(error, "setting up the back end") : QPM_OK;
}

static void destroy(void *context)
{
    if (context) qpm_arena_free(&((engine *)context)->arena);
    free(context);
}

/* The calling thread's part of a range. */
static qpm_range share_of(int64_t first, int64_t end)
{
    const int64_t thread = omp_get_thread_num();
    const int64_t threads = omp_get_num_threads();
    return (qpm_range){(int32_t)(first + (end - first) * thread / threads),
                       (int32_t)(first + (end - first) * (thread + 1) / threads)};
}

static bool is_leader(void) { return omp_get_thread_num() == 0; }

static void wait_for_all(void)
{
    if (omp_get_num_threads() == 1) return; /* libgomp's barrier makes a system call even then */
#pragma omp barrier
}

static void evaluate_feed(const engine *self, const qpm_feed *feed, qpm_clock *clock, const qpm_stage *stage,
                          double time)
{
    double state[QPM_MAX_FIELDS * QPM_BATCH];
    double outputs[QPM_MAX_FEED_OUTPUTS * QPM_BATCH];
    double factors[QPM_MAX_FEED_OUTPUTS];
    if (feed->terms) self->cpu->evaluate(feed->program, time, NULL, 0, NULL, outputs);
    for (ptrdiff_t k = 0; k < feed->terms; k++) factors[k] = outputs[k * QPM_BATCH];

    const qpm_range batches = share_of(0, feed->column_step / QPM_BATCH);
    for (int64_t point = (int64_t)batches.first * QPM_BATCH; point < (int64_t)batches.end * QPM_BATCH;
         point += QPM_BATCH) {
        const int count = feed->count - point < QPM_BATCH ? (int)(feed->count - point) : QPM_BATCH;
        if (feed->terms) {
            self->scalar->sum_terms(self->arrays, feed, factors, point, count);
            continue;
        }
        if (feed->reads_state) self->scalar->load_feed_state(self->arrays, stage->input, point, count, state);
        self->cpu->evaluate(feed->program, time, feed->columns + point, feed->column_step, state, outputs);
        self->scalar->store_feed(self->arrays, feed, clock, stage->rule, point, count, outputs);
    }
}

/* False if none was due. */
static bool evaluate_feeds(const engine *self, qpm_clock *clock, const qpm_stage *stage, qpm_stage_point point)
{
    bool has_any = false;
    for (const qpm_feed *feed = self->plan->feeds; feed < self->plan->feeds + self->plan->feed_count; feed++) {
        const double share = qpm_feed_due(feed, stage->rule, point);
        if (share == QPM_NOT_DUE) continue;
        evaluate_feed(self, feed, clock, stage, qpm_time_at(clock, share));
        has_any = true;
    }
    if (has_any) wait_for_all();
    return has_any;
}

static void refresh_primitive(const engine *self, int current)
{
    if (!self->arrays->primitive) return;
    self->vector->refresh(self->arrays, self->arrays->state[current], share_of(0, self->arrays->owned_blocks));
    wait_for_all();
}

static void fill_ghosts(const engine *self, void *input, int32_t first)
{
    if (first == self->arrays->ghost_count) return;
    self->scalar->fill_ghosts(self->arrays, input, share_of(first, self->arrays->ghost_count));
    wait_for_all();
}

static void answer_traces(const engine *self, void *input)
{
    const int32_t first = self->arrays->first_of_kind[QPM_WALL];
    if (first == self->arrays->ghost_count) return;
    self->scalar->answer_traces(self->arrays, input, share_of(first, self->arrays->ghost_count));
    wait_for_all();
}

/* The primitive fields and the data at the clock's time. Returns the stage that looks at them. */
static qpm_stage refresh(const engine *self, qpm_clock *clock)
{
    const qpm_stage look = qpm_stage_of(self->arrays, clock, qpm_no_stage(), false);
    if (self->arrays->moved && is_leader()) memset(self->arrays->moved, 1, (size_t)self->arrays->fitted_blocks);
    refresh_primitive(self, clock->current);
    (void)evaluate_feeds(self, clock, &look, QPM_AT_START);
    return look;
}

static void reconstruct_stretches(const engine *self, bool needs_halo, const qpm_stage *stage, double *gradients)
{
    for (const qpm_stretch *stretch = self->plan->stretches;
         stretch < self->plan->stretches + self->plan->stretch_count; stretch++) {
        if (stretch->needs_halo != needs_halo) continue;
        qpm_first_pass *kernel = qpm_transports(self->arrays, stage->rule) ? self->vector->give
                                 : stretch->faces                          ? self->vector->reconstruct_fixed
                                                                           : self->vector->reconstruct_any;
        /* Blocks with a varying number of faces are sorted by it, so threads take turns at them. */
        const int32_t turn = stretch->faces ? stretch->end_block - stretch->first_block : 16 * omp_get_num_threads();
        for (int32_t first = stretch->first_block; first < stretch->end_block; first += turn)
            kernel(self->arrays, stretch,
                   share_of(first, stretch->end_block - first < turn ? stretch->end_block : first + turn), stage,
                   gradients);
    }
}

/* The halo travels while the cells that do not need it are reconstructed. */
static void reconstruct(const engine *self, qpm_clock *clock, const qpm_stage *stage, double *gradients)
{
    const qpm_team *team = self->plan->team;
    void *input = stage->input;
    if (team && is_leader()) {
        self->scalar->pack(self->arrays, input, self->outgoing);
        team->begin_exchange(team->context, self->outgoing, self->incoming, self->item_bytes);
    }
    fill_ghosts(self, input, 0);
    reconstruct_stretches(self, false, stage, gradients);
    if (team) {
        if (is_leader()) {
            team->end_exchange(team->context);
            self->scalar->unpack(self->arrays, input, self->incoming);
        }
        wait_for_all();
        (void)evaluate_feeds(self, clock, stage, QPM_AFTER_HALO);
        fill_ghosts(self, input, self->arrays->first_of_kind[QPM_OUTFLOW]); /* again, for the halo's cells */
        reconstruct_stretches(self, true, stage, gradients);
    }
    if (self->arrays->shock) self->vector->mark_shocks(self->arrays, input, share_of(0, self->arrays->fitted_blocks));
    wait_for_all();
}

static void find_face_values(const engine *self, qpm_clock *clock, const qpm_stage *stage, const qpm_repair *repair)
{
    const int index = stage->rule.index;
    reconstruct(self, clock, stage, NULL);
    if (repair->count[index]) {
        if (is_leader()) self->scalar->flatten(self->arrays, stage->input, repair->cells[index], repair->count[index]);
        wait_for_all();
    }
    if (evaluate_feeds(self, clock, stage, QPM_AFTER_PREDICTION)) fill_ghosts(self, stage->input, 0);
    if (!qpm_transports(self->arrays, stage->rule)) answer_traces(self, stage->input);
}

static void take_stage(const engine *self, qpm_clock *clock, const qpm_stage *stage, const qpm_repair *repair)
{
    const qpm_arrays *arrays = self->arrays;
    (void)evaluate_feeds(self, clock, stage, QPM_AT_START);
    if (!stage->rule.corrects) find_face_values(self, clock, stage, repair);
    qpm_second_pass *kernel = qpm_transports(arrays, stage->rule) ? self->vector->receive : self->vector->update;
    const double rate = kernel(arrays, share_of(0, arrays->owned_blocks), stage, clock);
    if (stage->measure) self->rates[omp_get_thread_num()] = rate * arrays->per_time_unit;
    wait_for_all();
}

static void take_step(engine *self, qpm_clock *clock, const qpm_repair *repair, double shift_end)
{
    const bool measure = self->plan->rate_varies || clock->rate == QPM_UNKNOWN_RATE;
    for (int k = 0; k < self->plan->stage_count; k++) {
        const qpm_stage stage = qpm_stage_of(self->arrays, clock, self->plan->stages[k], measure);
        take_stage(self, clock, &stage, repair);
    }
    if (is_leader()) {
        for (int thread = 0; measure && thread < omp_get_num_threads(); thread++)
            clock->measured_rate = thread ? fmax(clock->measured_rate, self->rates[thread]) : self->rates[0];
        if (self->plan->team) qpm_team_agree(self->plan->team, clock);
        qpm_clock_end_step(clock);
        self->is_shift_over = self->crew.most > 1 && qpm_seconds() >= shift_end;
    }
    wait_for_all();
}

/* Takes steps of the batch until it is time to review the crew, and counts them off. */
static void work_a_shift(engine *self, qpm_clock *clock, qpm_batch *batch)
{
    const double start = qpm_seconds();
    int32_t done = 0;
    double busy = 0;
    self->is_shift_over = false;
#pragma omp parallel num_threads(self->crew.threads) reduction(+ : busy) reduction(max : done)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode));
        busy = -qpm_thread_seconds();
        if (batch->refresh) (void)refresh(self, clock);
        for (done = 0; done < batch->steps && clock->active && !self->is_shift_over; done++) {
            const qpm_stage first = qpm_stage_of(self->arrays, clock, self->plan->stages[0], false);
            if (batch->only_reconstruct) reconstruct(self, clock, &first, NULL);
            else take_step(self, clock, &batch->repair, start + QPM_SHIFT - self->shift_seconds);
        }
        busy += qpm_thread_seconds();
        write_mode(mode);
    }
    batch->steps -= done;
    batch->refresh = false;
    self->shift_seconds += qpm_seconds() - start;
    self->shift_busy += busy;
    if (self->shift_seconds < QPM_SHIFT) return;
    qpm_review_crew(&self->crew, qpm_seconds(), self->shift_seconds, self->shift_busy);
    self->shift_seconds = self->shift_busy = 0;
}

static qpm_status run(void *context, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    qpm_batch rest = *batch;
    (void)error;
    do work_a_shift(context, clock, &rest);
    while (rest.steps > 0 && clock->active);
    return QPM_OK;
}

static qpm_status gradients(void *context, const qpm_clock *clock, const qpm_gradient_request *request,
                            qpm_error *error)
{
    const engine *self = context;
    const qpm_arrays *arrays = self->arrays;
    qpm_clock copy = *clock;
    (void)error;
#pragma omp parallel num_threads(self->crew.threads)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode));
        if (request->values) {
            self->scalar->import(arrays, request->values, request->boundary_values,
                                 share_of(0, arrays->first_ghost_slot + arrays->ghost_count));
            wait_for_all();
            reconstruct_stretches(self, false, &(qpm_stage){.input = arrays->state[0]}, request->gradients);
        } else {
            const qpm_stage look = refresh(self, &copy);
            reconstruct(self, &copy, &look, request->gradients);
        }
        write_mode(mode);
    }
    return QPM_OK;
}

static qpm_status survey(void *context, const qpm_clock *clock, qpm_error *error)
{
    const engine *self = context;
    qpm_clock copy = *clock;
    (void)error;
#pragma omp parallel num_threads(self->crew.threads)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode));
        const qpm_stage look = refresh(self, &copy);
        find_face_values(self, &copy, &look, &(qpm_repair){0});
        self->scalar->survey(self->arrays, share_of(0, self->arrays->boundary_face_count));
        write_mode(mode);
    }
    return QPM_OK;
}

static qpm_status measure(void *context, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const engine *self = context;
    (void)error;
#pragma omp parallel num_threads(self->crew.threads)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode)); /* the next step may go on from these primitive fields */
        refresh_primitive(self, clock->current);
        write_mode(mode);
    }
    self->scalar->measure(self->arrays, self->arrays->owned_blocks * self->plan->arrays.width, clock->current, means,
                          measures);
    return QPM_OK;
}

static qpm_status copy(void *context, void *to, const void *from, size_t bytes, qpm_error *error)
{
    (void)context, (void)error;
    memcpy(to, from, bytes);
    return QPM_OK;
}

static qpm_status snapshot(void *context, int current, qpm_error *error)
{
    const engine *self = context;
    return copy(context, self->aside, self->arrays->state[current], qpm_state_bytes(self->plan), error);
}

static qpm_status collect(void *context, void **state, qpm_error *error)
{
    (void)error;
    *state = ((engine *)context)->aside;
    return QPM_OK;
}

const qpm_engine qpm_cpu_engine = {.version = QPM_VERSION,
                                   .create = create,
                                   .destroy = destroy,
                                   .read = copy,
                                   .write = copy,
                                   .run = run,
                                   .snapshot = snapshot,
                                   .collect = collect,
                                   .measure = measure,
                                   .gradients = gradients,
                                   .survey = survey,
                                   .bandwidth = qpm_cpu_bandwidth};
