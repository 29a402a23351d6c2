#include "foam.h"

#include "support.h"

#include <stdio.h>

enum {
    NX = 8,
    NY = 4,
    LAYER = (NX + 1) * (NY + 1),
    INNER = (NX - 1) * NY + NX * (NY - 1),
    OPEN = INNER + 2 * NY,
    SIDES = OPEN + 2 * NX
};

/* A face that stands on the edge from one point to another, with its owner on the left. */
typedef struct {
    int from, to, owner, neighbour;
} edge;

static int point_at(int i, int j) { return j * (NX + 1) + i; }

static void list_edges(edge *edges)
{
    for (int c = 0; c < NX * NY; c++) {
        const int i = c % NX;
        const int j = c / NX;
        if (i < NX - 1) *edges++ = (edge){point_at(i + 1, j), point_at(i + 1, j + 1), c, c + 1};
        if (j < NY - 1) *edges++ = (edge){point_at(i + 1, j + 1), point_at(i, j + 1), c, c + NX};
    }
    for (int j = 0; j < NY; j++) *edges++ = (edge){point_at(0, j + 1), point_at(0, j), j * NX, -1};
    for (int j = 0; j < NY; j++) *edges++ = (edge){point_at(NX, j), point_at(NX, j + 1), j * NX + NX - 1, -1};
    for (int i = 0; i < NX; i++) *edges++ = (edge){point_at(i, 0), point_at(i + 1, 0), i, -1};
    for (int i = 0; i < NX; i++) *edges++ = (edge){point_at(i + 1, NY), point_at(i, NY), (NY - 1) * NX + i, -1};
}

static FILE *begin_file(const char *path, const char *class)
{
    FILE *file = fopen(text_of("foam/%s", path), "w");
    check(file, "cannot write %s", path);
    fprintf(file, "FoamFile { version 2.0; format ascii; class %s; }\n", class);
    return file;
}

static void end_file(FILE *file, const char *ending)
{
    fputs(ending, file);
    assert_int_equal(fclose(file), 0);
}

void write_channel(void)
{
    edge edges[SIDES];
    list_edges(edges);
    (void)check_status(shell("mkdir -p foam/constant/polyMesh foam/0"), 0);
    FILE *file = begin_file("constant/polyMesh/points", "vectorField");
    fputs("(\n", file);
    for (int p = 0; p < 2 * LAYER; p++) {
        const int j = p % LAYER / (NX + 1);
        fprintf(file, "(%.17g %.17g %g)\n", 0.3 * (p % (NX + 1)) + 0.07 * j, 0.2 * j, p < LAYER ? 0 : 0.1);
    }
    end_file(file, ")\n");
    file = begin_file("constant/polyMesh/faces", "faceList");
    fputs("(\n", file);
    for (const edge *own = edges; own < edges + SIDES; own++)
        fprintf(file, "4(%d %d %d %d)\n", own->from, own->to, own->to + LAYER, own->from + LAYER);
    for (int c = 0; c < NX * NY; c++) {
        const int p = point_at(c % NX, c / NX);
        fprintf(file, "4(%d %d %d %d)\n", p, p + NX + 1, p + NX + 2, p + 1);
        fprintf(file, "4(%d %d %d %d)\n", p + LAYER, p + 1 + LAYER, p + NX + 2 + LAYER, p + NX + 1 + LAYER);
    }
    end_file(file, ")\n");
    file = begin_file("constant/polyMesh/owner", "labelList");
    fputs("(\n", file);
    for (int f = 0; f < SIDES + 2 * NX * NY; f++) fprintf(file, "%d\n", f < SIDES ? edges[f].owner : (f - SIDES) / 2);
    end_file(file, ")\n");
    file = begin_file("constant/polyMesh/neighbour", "labelList");
    fputs("(\n", file);
    for (int f = 0; f < INNER; f++) fprintf(file, "%d\n", edges[f].neighbour);
    end_file(file, ")\n");
    file = begin_file("constant/polyMesh/boundary", "polyBoundaryMesh");
    fprintf(file,
            "(inlet { type patch; nFaces %d; startFace %d; } outlet { type patch; nFaces %d; startFace %d; }\n"
            "walls { type wall; nFaces %d; startFace %d; } flat { type empty; nFaces %d; startFace %d; }",
            NY, INNER, NY, INNER + NY, 2 * NX, OPEN, 2 * NX * NY, SIDES);
    end_file(file, ")\n");
}

static double stream_at(int point)
{
    const int row = point / (NX + 1);
    const double y = (double)row / NY;
    return y + 0.4 * y * (1 - y) * sin(point % (NX + 1) + 0.5);
}

void write_phi(const char *time, double flow, double noise)
{
    edge edges[SIDES];
    uint64_t seed = 5;
    list_edges(edges);
    (void)check_status(shell("mkdir -p foam/%s", time), 0);
    FILE *file = begin_file(text_of("%s/phi", time), "surfaceScalarField");
    fprintf(file, "dimensions [0 3 -1 0 0 0 0];\ninternalField nonuniform List<scalar> %d (", INNER);
    for (int f = 0; f < OPEN; f++) {
        if (f == INNER) fputs(");\nboundaryField { inlet { type calculated; value nonuniform List<scalar> (", file);
        if (f == INNER + NY) fputs("); }\noutlet { type calculated; value nonuniform List<scalar> (", file);
        const bool is_inlet = f >= INNER && f < INNER + NY;
        fprintf(file, "%.17g\n",
                flow * (stream_at(edges[f].to) - stream_at(edges[f].from)) *
                    (1 + (is_inlet ? 0 : noise * uniform(&seed, -1, 1))));
    }
    end_file(file, "); }\nwalls { type calculated; value uniform 0; }\nflat { type empty; value nonuniform 0(); } }\n");
}

void write_channel_case(void)
{
    write_text(
        "a.ini",
        "[mesh]\nsource=foam\n[equation]\ntype=advection\nface-flows=phi\ntracers=one dye age\ndiffusivity=0.002\n"
        "[initial]\none=1\ndye=0\nage=0\n[source]\nage=1\n[boundary inlet]\ntype=inflow\none=1\ndye=t<0.9\nage=0\n"
        "[boundary outlet]\ntype=outflow\n[boundary "
        "walls]\ntype=wall\n[time]\nend=3\n[probes]\nmiddle=0.7,0.35\n[output]\nframes=1\n");
}

void write_field(const char *path, const char *class, const char *text)
{
    (void)check_status(shell("mkdir -p $(dirname foam/%s)", path), 0);
    end_file(begin_file(path, class), text);
}

typedef struct {
    const char *faces, *owners, *patches;
    int count;
    row_shape shape;
} row_files;

static int number_of(const row_files *self, int box) { return self->shape.is_reversed ? 3 - box : box; }

/* The points lie in six squares, of which the second half has its own three if the row is parted. */
static int square_at(const row_files *self, int box, int side)
{
    return box + (side > 0) + (self->shape.middle && box > 1);
}

static void add_face(row_files *self, int box, int a, int b, int c, int d)
{
    self->faces = text_of("%s4(%d %d %d %d)\n", self->faces, a, b, c, d);
    self->owners = text_of("%s%d ", self->owners, number_of(self, box));
    self->count++;
}

static void add_end(row_files *self, int box, int side)
{
    const int p = 4 * square_at(self, box, side);
    add_face(self, box, p, p + 2 - side, p + 2, p + 2 + side);
}

static void add_patch(row_files *self, const char *name, const char *entries, int faces)
{
    self->patches =
        text_of("%s%s { %s nFaces %d; startFace %d; }\n", self->patches, name, entries, faces, self->count - faces);
}

void write_row(const char *time, row_shape shape)
{
    row_files self = {"", "", "", 0, shape};
    const char *points = "";
    const char *neighbours = "";
    for (int p = 0; p < (shape.middle ? 24 : 20); p++) {
        const int square = p / 4;
        const bool is_beyond = shape.middle && square > 2;
        points =
            text_of("%s(%.17g %.17g %d)\n", points, (square - is_beyond) * (1 + shape.stretch) + is_beyond * shape.gap,
                    (p % 4 == 1 || p % 4 == 2) + is_beyond * shape.slide, p % 4 > 1);
    }
    for (int k = 0; k < 3; k++) {
        if (k == 1 && shape.middle) continue;
        add_end(&self, number_of(&self, k), shape.is_reversed ? -1 : 1);
        neighbours = text_of("%s%d ", neighbours, k + 1);
    }
    add_end(&self, 0, -1);
    add_patch(&self, "inlet", "type patch; inGroups List<word> 1(ends);", 1);
    add_end(&self, 3, 1);
    add_patch(&self, "outlet", "type patch;", 1);
    for (int k = 0; k < 16; k++) {
        const int p = 4 * square_at(&self, k / 4, -1);
        add_face(&self, k / 4, p + k % 4, p + (k + 1) % 4, p + 4 + (k + 1) % 4, p + 4 + k % 4);
    }
    add_patch(&self, "walls", "type wall;", 16);
    for (const middle_patch *patch = shape.middle; patch && patch->name; patch++) {
        if (patch->side) add_end(&self, patch->side < 0 ? 1 : 2, -patch->side);
        add_patch(&self, patch->name, patch->entries, patch->side != 0);
    }
    write_field(text_of("%s/polyMesh/points", time), "vectorField", text_of("(%s)\n", points));
    write_field(text_of("%s/polyMesh/faces", time), "faceList", text_of("(%s)\n", self.faces));
    write_field(text_of("%s/polyMesh/owner", time), "labelList", text_of("(%s)\n", self.owners));
    write_field(text_of("%s/polyMesh/neighbour", time), "labelList", text_of("(%s)\n", neighbours));
    write_field(text_of("%s/polyMesh/boundary", time), "polyBoundaryMesh", text_of("(%s)\n", self.patches));
}
