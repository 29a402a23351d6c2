/* The patches of a polyMesh, and how they are coupled. */
#include "formats/foam_case.h"

/* [List<word>] [COUNT] (WORDS) */
static void read_groups(qpm_foam_file file, qpm_foam_patch *patch)
{
    while (*qpm_foam_next_word(&file).text) continue;
    if (!qpm_foam_take(&file, '(')) return;
    for (qpm_foam_word name = qpm_foam_next_word(&file); *name.text; name = qpm_foam_next_word(&file))
        qpm_append(patch->groups.text, sizeof patch->groups.text, "%s ", name.text);
}

static qpm_status read_key(const char *key, qpm_foam_file value, qpm_foam_patch *patch)
{
    if (strcmp(key, "nFaces") == 0) return qpm_foam_read_label(&value, &patch->face_count);
    if (strcmp(key, "startFace") == 0) return qpm_foam_read_label(&value, &patch->first_face);
    if (strcmp(key, "neighbProcNo") == 0) return qpm_foam_read_label(&value, &patch->next_part);
    if (strcmp(key, "inGroups") == 0) read_groups(value, patch);
    const qpm_foam_word word = qpm_foam_next_word(&value);
    if (strcmp(key, "type") == 0) patch->type = word;
    if (strcmp(key, "neighbourPatch") == 0) patch->partner = word;
    if (strcmp(key, "coupleGroup") == 0) patch->couple_group = word;
    if (strcmp(key, "referPatch") == 0) patch->name = word;
    if (strcmp(key, "nonOverlapPatch") == 0 || strcmp(key, "originalPatch") == 0) patch->base = word;
    if (strcmp(key, "transform") == 0 || strcmp(key, "transformType") == 0)
        patch->is_periodic = qpm_find_word(QPM_WORDS("rotational", "translational"), word.text) >= 0;
    return QPM_OK;
}

/* NAME { type TYPE; nFaces COUNT; startFace FIRST; ... }. The part of a cyclic patch that leads to another process has
 * a patch of its own, which names the first. */
static qpm_status read_patch(qpm_foam_file *file, qpm_foam_patch *patch)
{
    *patch = (qpm_foam_patch){.name = qpm_foam_next_word(file), .groups = {" "}, .first_face = -1, .face_count = -1};
    patch->key = patch->name;
    if (!*patch->name.text || !qpm_foam_take(file, '{')) return qpm_foam_refuse(file, "expected a patch");
    while (!qpm_foam_take(file, '}')) {
        const qpm_foam_word key = qpm_foam_next_word(file);
        QPM_TRY(read_key(key.text, *file, patch));
        QPM_TRY(qpm_foam_skip_value(file));
    }
    const char *type = patch->type.text;
    if (strcmp(type, "patch") != 0) /* OpenFOAM puts it into the group of its type */
        qpm_append(patch->groups.text, sizeof patch->groups.text, "%s%s ", type,
                   qpm_has_suffix(type, "wall") ? " wall" : "");
    patch->is_periodic |= qpm_find_word(QPM_WORDS("cyclic", "cyclicSlip", "processorCyclic"), type) >= 0;
    patch->role = strcmp(type, "cyclicACMI") == 0 ? QPM_FOAM_COVERED_PART
                  : qpm_find_word(QPM_WORDS("cyclicAMI", "cyclicPeriodicAMI", "cyclicRepeatAMI"), type) >= 0
                      ? QPM_FOAM_COUPLE
                      : QPM_FOAM_BOUNDARY;
    return QPM_OK;
}

static qpm_foam_patch *find_patch(const qpm_foam_part *part, const qpm_foam_word *key)
{
    for (qpm_foam_patch *patch = part->patches; *key->text && patch < part->patches + part->patch_count; patch++)
        if (strcmp(patch->key.text, key->text) == 0) return patch;
    return NULL;
}

/* A patch names its partner, or a group that has only the two. */
static void find_partner(const qpm_foam_part *part, qpm_foam_patch *patch)
{
    for (const qpm_foam_patch *other = part->patches;
         *patch->couple_group.text && !*patch->partner.text && other < part->patches + part->patch_count; other++)
        if (other != patch && strcmp(other->couple_group.text, patch->couple_group.text) == 0)
            patch->partner = other->name;
    const qpm_foam_patch *whole =
        strcmp(patch->key.text, patch->name.text) != 0 ? find_patch(part, &patch->name) : NULL;
    if (whole) patch->partner = whole->partner;
}

static void link_base(const qpm_foam_case *foam, const qpm_foam_part *part, const qpm_foam_patch *patch)
{
    qpm_foam_patch *base = find_patch(part, &patch->base);
    if (base && patch->role == QPM_FOAM_COVERED_PART) base->role = QPM_FOAM_OTHER_PART;
    if (!base || strcmp(patch->type.text, "nonConformalCyclic") != 0 || foam->is_as_released) return;
    const qpm_foam_patch *partner = find_patch(part, &patch->partner);
    base->role = QPM_FOAM_BOTH_PARTS;
    base->is_periodic |= patch->is_periodic;
    if (partner && patch->is_periodic) base->partner = partner->base;
}

qpm_status qpm_foam_read_patches(const qpm_foam_case *foam, qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    const char *damaged = "so the file is damaged or of another mesh";
    int64_t next = part->inner_count;
    if (qpm_foam_peek(file) != '(') QPM_TRY(qpm_foam_read_label(file, &(int32_t){0}));
    if (!qpm_foam_take(file, '(')) return qpm_foam_refuse(file, "expected a list of patches");
    while (!qpm_foam_take(file, ')')) {
        if (!QPM_RESERVE(arena, part->patches, part->patch_count + 1))
            return qpm_out_of_memory(file->error, "reading the mesh");
        qpm_foam_patch *patch = &part->patches[part->patch_count++];
        QPM_TRY(read_patch(file, patch));
        if (patch->face_count < 0 || (patch->face_count > 0 && patch->first_face != next))
            return qpm_refuse(file->error, "%s: a patch does not start where the faces before it end, %s", file->path,
                              damaged);
        if (*foam->layout.folders->name.text && patch->next_part >= foam->layout.part_count)
            return qpm_refuse(file->error, "%s leads to processor%d, which is missing; copy all parts of the case",
                              file->path, patch->next_part);
        next += patch->face_count;
    }
    if (next != part->face_count)
        return qpm_refuse(file->error, "%s: the patches do not end with the last face, %s", file->path, damaged);
    for (int64_t k = 0; k < part->patch_count; k++) find_partner(part, &part->patches[k]);
    for (int64_t k = 0; k < part->patch_count; k++) link_base(foam, part, &part->patches[k]);
    return QPM_OK;
}
