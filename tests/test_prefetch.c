/* What the CPU prefetches. No result depends on that, so no other test would see it go wrong. */
#include "cpu/prefetch_lists.h"
#include "solver/tuned.h"
#include "support/support.h"

enum { WIDTH = 8, BLOCK_SIDES = 2 * WIDTH };

static int32_t side_of(int32_t slot, int32_t face) { return slot / WIDTH * BLOCK_SIDES + face * WIDTH + slot % WIDTH; }

/* A ring of segments, whose only far neighbours are its two ends. */
static qpm_plan make_ring(qpm_arena *arena, int32_t blocks)
{
    const int32_t slots = blocks * WIDTH;
    const int32_t sides = blocks * BLOCK_SIDES;
    int32_t *first_row = QPM_NEW(arena, int32_t, blocks + 1);
    int32_t *neighbour = QPM_NEW(arena, int32_t, sides);
    int32_t *twin = QPM_NEW(arena, int32_t, sides);
    for (int32_t block = 0; block <= blocks; block++) first_row[block] = 2 * block;
    for (int32_t slot = 0; slot < slots; slot++) {
        for (int32_t face = 0; face < 2; face++) {
            const int32_t other = (slot + (face ? 1 : slots - 1)) % slots;
            neighbour[side_of(slot, face)] = other;
            twin[side_of(slot, face)] = side_of(other, 1 - face);
        }
    }
    return (qpm_plan){.arrays = {.fields = 1,
                                 .width = WIDTH,
                                 .owned_blocks = blocks,
                                 .fitted_blocks = blocks,
                                 .count.slots = slots,
                                 .count.sides = sides,
                                 .count.list_sides = sides,
                                 .first_row = first_row,
                                 .neighbour = neighbour,
                                 .twin = twin}};
}

static void check_only_far(qpm_prefetch_list far, int32_t block, int32_t item)
{
    assert_int_equal(far.start[block + 1] - far.start[block], 1);
    assert_int_equal(far.item[far.start[block]], item);
}

static void the_ends_of_a_ring_are_listed(void **state)
{
    enum { BLOCKS = 20000, LAST_SLOT = BLOCKS * WIDTH - 1 };
    qpm_arena arena = {0};
    qpm_plan plan = make_ring(&arena, BLOCKS);
    (void)state;
    qpm_make_prefetch_lists(&plan, &arena);
    assert_int_equal(plan.arrays.far_slots.start[BLOCKS], 2);
    check_only_far(plan.arrays.far_slots, 0, LAST_SLOT);
    check_only_far(plan.arrays.far_slots, BLOCKS - 1, 0);
    assert_int_equal(plan.arrays.far_sides.start[BLOCKS], 2);
    check_only_far(plan.arrays.far_sides, 0, side_of(LAST_SLOT, 1));
    check_only_far(plan.arrays.far_sides, BLOCKS - 1, side_of(0, 0));
    qpm_arena_free(&arena);
}

static void a_line_is_listed_again_only_once_it_is_forgotten(void **state)
{
    enum { BLOCKS = 20000, FIRST = 1000, SOON = FIRST + 1, LATE = SOON + QPM_KEPT_BEHIND, FAR = 9000 * WIDTH };
    qpm_arena arena = {0};
    qpm_plan plan = make_ring(&arena, BLOCKS);
    int32_t *neighbour = (int32_t *)plan.arrays.neighbour;
    (void)state;
    neighbour[side_of(FIRST * WIDTH, 0)] = FAR;
    neighbour[side_of(SOON * WIDTH, 0)] = FAR + 1;
    neighbour[side_of(LATE * WIDTH, 0)] = FAR + 2;
    qpm_make_prefetch_lists(&plan, &arena);
    assert_int_equal(plan.arrays.far_slots.start[BLOCKS], 4);
    check_only_far(plan.arrays.far_slots, FIRST, FAR);
    check_only_far(plan.arrays.far_slots, LATE, FAR + 2);
    qpm_arena_free(&arena);
}

static void a_plan_that_fits_the_cache_has_none(void **state)
{
    enum { BLOCKS = 1000 };
    qpm_arena arena = {0};
    qpm_plan plan = make_ring(&arena, BLOCKS);
    (void)state;
    qpm_make_prefetch_lists(&plan, &arena);
    assert_null(plan.arrays.far_slots.item);
    assert_null(plan.arrays.far_sides.item);
    qpm_arena_free(&arena);
}

/* The other suites' meshes are too small for fronts and diffusion to ask for tiles, which reads the plan's indices. */
static void a_plan_that_asks_for_tiles_gives_the_reference(void **state)
{
    (void)state;
    const char *text =
        "[mesh]\nsource=checkerboard:114\n[equation]\ntype=advection\ntracers=a b\nvelocity-x=0.9\n"
        "velocity-y=0.4\ndiffusivity-b=3e-4*(1+x)\n[initial]\na=x+0.3*y>0.6\nb=x*y\n[boundary]\ntype=outflow\n"
        "[scheme]\nfronts=true\ndt=1e-3\n[time]\nend=2e-3";
    qpm_solver *tuned = make_solver(text, NULL, NULL, options_for("cpu"));
    qpm_solver *plain = make_solver(text, NULL, NULL, options_for("reference"));
    assert_non_null(qpm_planner_of(tuned->state)->plan.arrays.far_sides.item);
    check_ok(qpm_solver_advance(tuned, 2e-3, INT64_MAX, &last_error));
    check_ok(qpm_solver_advance(plain, 2e-3, INT64_MAX, &last_error));
    for (const char *const *name = LIST("a", "b"); *name; name++) {
        const double *values = field_of(tuned, *name);
        const double *expected = field_of(plain, *name);
        for (int64_t c = 0; c < qpm_solver_cell_count(tuned); c++) check_near(values[c], expected[c], 1e-11);
    }
    qpm_solver_destroy(tuned);
    qpm_solver_destroy(plain);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_ends_of_a_ring_are_listed),
                                       cmocka_unit_test(a_line_is_listed_again_only_once_it_is_forgotten),
                                       cmocka_unit_test(a_plan_that_fits_the_cache_has_none),
                                       cmocka_unit_test(a_plan_that_asks_for_tiles_gives_the_reference)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
