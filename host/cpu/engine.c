/* Runs a plan on OpenMP threads. All threads go through a whole batch together; each always takes the same share. */
#include "base/arena.h"
#include "base/error.h"
#include "base/stopwatch.h"
#include "cpu/barrier.h"
#include "cpu/cpu.h"
#include "cpu/prefetch_lists.h"
#include "cpu/throttle.h"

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
    qpm_arrays *of_tracer; /* [tracer]: those, turned to it */
    const qpm_instruction_set *cpu;
    const qpm_vector_kernels *vector;
    const qpm_scalar_kernels *scalar;
    qpm_throttle throttle;
    qpm_barrier *barrier;
    bool is_shift_over;
    double shift_seconds, shift_busy; /* since the throttle's last review */
    double *rates;                    /* [thread] */
    qpm_scratch *scratch;             /* [thread], for reactions */
    void *outgoing, *incoming, *aside;
} engine;

static qpm_status create(qpm_plan *plan, const qpm_engine_config *config, void **out, qpm_error *error)
{
    enum { LEAST_SIDES_FOR_A_THREAD = 1500 }; /* with fewer, the barriers cost more than the thread gains */
    engine *self = *out = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the back end");
    const qpm_arrays *arrays = &plan->arrays;
    const qpm_instruction_set *cpu = config->kernels;
    const int64_t useful = 1 + arrays->count.sides * qpm_all_fields(arrays) / LEAST_SIDES_FOR_A_THREAD;
    const size_t item_bytes = qpm_most_halo_bytes(plan);
    *self = (engine){.plan = plan,
                     .arrays = arrays,
                     .cpu = cpu,
                     .vector = cpu->kernels[plan->single],
                     .scalar = plan->single ? &qpm_scalar_kernels_single : &qpm_scalar_kernels_double,
                     .throttle = qpm_open_throttle(useful < config->threads ? (int)useful : config->threads)};
    self->barrier = QPM_NEW(&self->arena, qpm_barrier, 1);
    self->rates = QPM_NEW(&self->arena, double, self->throttle.most);
    self->scratch = QPM_NEW(&self->arena, qpm_scratch, self->throttle.most);
    const int64_t rows = qpm_most_reactor_rows(plan);
    for (int k = 0; self->scratch && rows && k < self->throttle.most; k++)
        self->scratch[k] = (qpm_scratch){QPM_NEW(&self->arena, double, rows *QPM_BATCH), QPM_BATCH,
                                         QPM_NEW(&self->arena, const double *, rows)};
    qpm_make_prefetch_lists(plan, &self->arena);
    self->of_tracer = QPM_NEW(&self->arena, qpm_arrays, arrays->tracer_count);
    for (int32_t k = 0; self->of_tracer && k < arrays->tracer_count; k++) {
        self->of_tracer[k] = *arrays;
        qpm_turn_to_tracer(&self->of_tracer[k], k, &plan->tracers[k]);
    }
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

static void wait_for_all(const engine *self) { qpm_wait_at(self->barrier, omp_get_num_threads()); }

static void evaluate(const engine *self, const qpm_varying_data *varying, qpm_clock *clock, const qpm_stage *stage,
                     double time)
{
    double state[QPM_MAX_FIELDS * QPM_BATCH];
    double outputs[QPM_MAX_OUTPUTS * QPM_BATCH];
    double factors[QPM_MAX_OUTPUTS];
    if (varying->terms) self->cpu->evaluate(varying->program, time, NULL, 0, NULL, outputs);
    for (ptrdiff_t k = 0; k < varying->terms; k++) factors[k] = outputs[k * QPM_BATCH];

    const qpm_range batches = share_of(0, varying->column_step / QPM_BATCH);
    for (int64_t point = (int64_t)batches.first * QPM_BATCH; point < (int64_t)batches.end * QPM_BATCH;
         point += QPM_BATCH) {
        const int count = varying->count - point < QPM_BATCH ? (int)(varying->count - point) : QPM_BATCH;
        if (varying->terms) {
            self->scalar->sum_terms(self->arrays, varying, factors, point, count);
            continue;
        }
        if (varying->reads_state) self->scalar->load_source_state(self->arrays, stage->input, point, count, state);
        self->cpu->evaluate(varying->program, time, varying->columns + point, varying->column_step, state, outputs);
        self->scalar->store_data(self->arrays, varying, clock, stage->rule, point, count, outputs);
    }
}

/* The cells that need many substeps lie together, so the threads take turns. */
static void react(const engine *self, const qpm_varying_data *data, qpm_clock *clock, void *input, double share)
{
    const int64_t end = clock->dt > 0 ? data->column_step / QPM_BATCH : 0;
    const int64_t turn = 32 * (int64_t)omp_get_num_threads();
    for (int64_t first = 0; first < end; first += turn)
        self->scalar->react(self->arrays, data, clock, input, share,
                            share_of(first, end - first < turn ? end : first + turn),
                            self->scratch[omp_get_thread_num()], self->cpu->react);
}

/* What a list of passes is run with. */
typedef struct {
    qpm_clock *clock;
    bool measure;             /* the cells' rates */
    const qpm_repair *repair; /* or NULL */
    double *gradients;        /* or NULL */
} occasion;

static qpm_stage stage_of(const qpm_arrays *arrays, const qpm_pass *pass, const occasion *now)
{
    qpm_stage stage = qpm_stage_of(arrays, now->clock, pass->rule, now->measure);
    stage.gradients = now->gradients;
    return stage;
}

/* Several tracers take each piece in turn, while what they share is in the cache. Returns the largest rate. */
static double run_part(const engine *self, const qpm_pass *pass, qpm_range part, const occasion *now)
{
    enum { SLOTS_IN_PIECE = 1024 };
    qpm_cpu_kernel *on_blocks = self->vector->of_action[pass->action];
    qpm_cpu_kernel *kernel = on_blocks ? on_blocks : self->scalar->of_action[pass->action];
    const int32_t count = pass->is_shared ? 1 : self->arrays->tracer_count;
    const int32_t slots = pass->is_on_lattices ? SLOTS_IN_PIECE / 2 : pass->is_listed ? QPM_TILE : self->arrays->width;
    const int32_t piece = count == 1 ? part.end - part.first : SLOTS_IN_PIECE / slots;
    double rate = 0;
    for (int32_t first = part.first; first < part.end; first += piece) {
        for (int32_t k = 0; k < count; k++) {
            const qpm_arrays *arrays = pass->is_shared ? self->arrays : &self->of_tracer[k];
            const qpm_stage stage = stage_of(arrays, pass, now);
            const double own =
                kernel(arrays, pass, (qpm_range){first, part.end - first < piece ? part.end : first + piece}, &stage,
                       now->clock);
            if (stage.measure) rate = fmax(rate, own);
        }
    }
    return rate;
}

static double run_kernel(const engine *self, const qpm_pass *pass, const occasion *now)
{
    const int32_t end = qpm_end_of(self->arrays, pass);
    const int32_t turn = pass->is_uneven ? 16 * omp_get_num_threads() : end - pass->first;
    double rate = 0;
    for (int32_t first = pass->first; first < end; first += turn)
        rate = fmax(rate, run_part(self, pass, share_of(first, end - first < turn ? end : first + turn), now));
    return rate;
}

static const qpm_lattice_tile *tile_at(const engine *self, const qpm_pass *pass, int32_t place)
{
    return &self->arrays->lattices.tile[qpm_item_of(self->arrays, pass, place) - pass->first];
}

static double run_followers(const engine *self, const qpm_pass *followers, qpm_range part, const occasion *now)
{
    (void)run_part(self, &followers[0], part, now);
    return run_part(self, &followers[1], part, now);
}

/* See qpm_pass.is_followed. The tiles beside another thread's wait until all have met. */
static double run_wave(const engine *self, const qpm_pass *pass, const qpm_pass *followers, const occasion *now)
{
    enum { TILES_AT_ONCE = 8 };
    const int32_t last = qpm_end_of(self->arrays, pass);
    const qpm_range share = share_of(pass->first, last);
    const int32_t before =
        share.first > pass->first ? qpm_item_of(self->arrays, pass, share.first - 1) - pass->first : -1;
    qpm_range done = {share.first, share.first};
    double rate = 0;
    for (int32_t place = share.first; before >= 0 && place < share.end; place++)
        if (tile_at(self, pass, place)->lowest <= before) done.first = done.end = place + 1;
    for (int32_t first = share.first; first < share.end; first += TILES_AT_ONCE) {
        const int32_t end = first + TILES_AT_ONCE < share.end ? first + TILES_AT_ONCE : share.end;
        const int32_t ahead = end < last ? qpm_item_of(self->arrays, pass, end) - pass->first : INT32_MAX;
        const int32_t from = done.end;
        (void)run_part(self, pass, (qpm_range){first, end}, now);
        while (done.end < end && tile_at(self, pass, done.end)->highest < ahead) done.end++;
        rate = fmax(rate, run_followers(self, followers, (qpm_range){from, done.end}, now));
    }
    wait_for_all(self);
    rate = fmax(rate, run_followers(self, followers, (qpm_range){share.first, done.first}, now));
    return fmax(rate, run_followers(self, followers, (qpm_range){done.end, share.end}, now));
}

static int32_t select_tiles(const qpm_arrays *arrays, qpm_clock clock, qpm_due due, int32_t first, int32_t count)
{
    const qpm_tiles tiles = arrays->tiles;
    int32_t length = 0;
    for (int32_t tile = first; tile < first + count; tile++) {
        if (!qpm_is_due(arrays, due, tile)) continue;
        tiles.listed[first + length] = tile;
        length += qpm_is_awake(&tiles, &clock, tile);
    }
    return length;
}

/* What only the thread that called the library may do, or what is too little to share. */
static void lead(const engine *self, const qpm_pass *pass, const qpm_stage *stage, const occasion *now)
{
    const qpm_repair *repair = now->repair;
    const qpm_comm *comm = self->plan->comm;
    const qpm_halo_values values = qpm_halo_values_of(self->arrays, pass->cargo, stage->input);
    if (pass->action == QPM_SELECT) {
        const qpm_tiles tiles = self->arrays->tiles;
        const qpm_due due = qpm_due_in(self->arrays, now->clock, pass->rule, pass->is_paced);
        tiles.length[0] = select_tiles(self->arrays, *now->clock, due, 0, tiles.count);
        tiles.length[1] = select_tiles(self->arrays, *now->clock, due, tiles.count, tiles.lattice_count);
    } else if (pass->action == QPM_SEND_HALO) {
        self->scalar->pack(self->arrays, values, self->outgoing);
        comm->begin_exchange(comm->context, self->outgoing, self->incoming, qpm_halo_bytes(self->plan, pass->cargo));
    } else if (pass->action == QPM_RECEIVE_HALO) {
        comm->end_exchange(comm->context);
        self->scalar->unpack(self->arrays, values, self->incoming);
    } else if (repair) {
        self->scalar->flatten(self->arrays, stage->input, repair->cells[pass->rule.index],
                              repair->count[pass->rule.index]);
    }
}

/* Returns the calling thread's largest rate. `has_met` says that no work has been done since the threads last met. */
static double run_list(const engine *self, qpm_pass_list list, const occasion *now, int round, bool has_met)
{
    double rate = 0;
    for (int32_t k = 0; k < list.count; k++) {
        qpm_pass pass = list.passes[k];
        pass.rule.round = round;
        const bool repairs = now->repair && now->repair->count[pass.rule.index];
        if (pass.action == QPM_REPAIR && !repairs) continue;
        if (pass.only_measures && !now->measure) continue;
        if (pass.action == QPM_REPEAT) {
            const qpm_step_rule *rule = &now->clock->rule;
            const double taken = qpm_substeps_taken(now->clock->dt, rule->diffusion_rate, rule->even_from);
            const double rounds = qpm_substeps_beside(now->clock, taken, pass.rule.reads_v);
            for (int next = 0; next < rounds; next++, has_met = false)
                (void)run_list(self, (qpm_pass_list){list.passes + k + 1, pass.end}, now, next, has_met);
            k += pass.end;
            continue;
        }
        if (!has_met && !pass.overlaps) wait_for_all(self);
        has_met = false;
        if (pass.is_followed && !repairs) {
            k += list.passes[k + 1].action == QPM_REPAIR;
            rate = fmax(rate, run_wave(self, &pass, &list.passes[k + 1], now));
            k += 2;
            continue;
        }
        if (pass.action < QPM_KERNEL_COUNT) {
            rate = fmax(rate, run_kernel(self, &pass, now));
            continue;
        }
        const qpm_stage stage = stage_of(self->arrays, &pass, now);
        if (pass.action == QPM_EVALUATE) {
            const qpm_varying_data *data = &self->plan->varying[pass.data];
            if (data->target == QPM_TO_REACTIONS) react(self, data, now->clock, stage.input, pass.at);
            else evaluate(self, data, now->clock, &stage, qpm_time_of_data(data, now->clock, pass.at));
        } else if (is_leader()) {
            lead(self, &pass, &stage, now);
        }
    }
    return rate;
}

/* All threads call this, and have met when it returns. It leaves each one's largest rate in self->rates. */
static void run_passes(const engine *self, qpm_purpose purpose, occasion now)
{
    self->rates[omp_get_thread_num()] =
        run_list(self, self->plan->lists[purpose], &now, 0, true) * self->arrays->per_time_unit;
    wait_for_all(self);
}

static void take_step(engine *self, qpm_clock *clock, const qpm_repair *repair, double shift_end)
{
    const bool measure = self->plan->rate_varies || clock->rate == QPM_UNKNOWN_RATE;
    run_passes(self, QPM_FOR_STEP, (occasion){clock, measure, repair, NULL});
    if (is_leader()) {
        for (int thread = 0; measure && thread < omp_get_num_threads(); thread++)
            clock->measured_rate = thread ? fmax(clock->measured_rate, self->rates[thread]) : self->rates[0];
        clock->idle = qpm_idle_share(&self->arrays->tiles, self->arrays->lattices.tile_weight);
        if (self->plan->comm) qpm_comm_agree(self->plan->comm, clock);
        qpm_clock_end_step(clock);
        self->is_shift_over = self->throttle.most > 1 && qpm_seconds() >= shift_end;
    }
    wait_for_all(self);
}

/* Takes steps of the batch until it is time to review the throttle, and counts them off. */
static void work_a_shift(engine *self, qpm_clock *clock, qpm_batch *batch)
{
    const double start = qpm_seconds();
    int32_t done = 0;
    double busy = 0;
    self->is_shift_over = false;
#pragma omp parallel num_threads(self->throttle.threads) reduction(+ : busy) reduction(max : done)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode));
        busy = -qpm_thread_seconds();
        if (batch->refresh) run_passes(self, QPM_FOR_REFRESH, (occasion){.clock = clock});
        for (done = 0; done < batch->steps && clock->active && !self->is_shift_over; done++) {
            if (batch->only_reconstruct) run_passes(self, QPM_FOR_BENCHMARK, (occasion){.clock = clock});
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
    qpm_review_throttle(&self->throttle, qpm_seconds(), self->shift_seconds, self->shift_busy);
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

/* Runs a list that leaves the solution as it is. `request` may be NULL. */
static void look(const engine *self, qpm_purpose purpose, qpm_clock clock, const qpm_gradient_request *request)
{
    const qpm_arrays *arrays = self->arrays;
#pragma omp parallel num_threads(self->throttle.threads)
    {
        const uint64_t mode = read_mode();
        write_mode(flushing_mode(mode)); /* the next step may go on from what this leaves */
        if (request && request->values) {
            self->scalar->import(arrays, request->values, request->boundary_values,
                                 share_of(0, arrays->ghosts.first_slot + arrays->ghosts.count));
            wait_for_all(self);
        }
        run_passes(self, purpose, (occasion){.clock = &clock, .gradients = request ? request->gradients : NULL});
        write_mode(mode);
    }
}

static qpm_status gradients(void *context, const qpm_clock *clock, const qpm_gradient_request *request,
                            qpm_error *error)
{
    (void)error;
    look(context, request->values ? QPM_FOR_FIT : QPM_FOR_GRADIENTS, *clock, request);
    return QPM_OK;
}

static qpm_status measure_boundary(void *context, const qpm_clock *clock, qpm_error *error)
{
    (void)error;
    look(context, QPM_FOR_BOUNDARY, *clock, NULL);
    return QPM_OK;
}

static qpm_status measure(void *context, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const engine *self = context;
    (void)error;
    look(self, QPM_FOR_PRIMITIVES, *clock, NULL);
    self->scalar->measure(self->arrays, qpm_end_of_cells(self->arrays), clock->current, means, measures);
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
    return copy(context, self->aside, qpm_state(self->arrays, current), qpm_state_bytes(self->plan), error);
}

static qpm_status fetch(void *context, void **state, qpm_error *error)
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
                                   .fetch = fetch,
                                   .measure = measure,
                                   .gradients = gradients,
                                   .measure_boundary = measure_boundary,
                                   .bandwidth = qpm_cpu_bandwidth};
