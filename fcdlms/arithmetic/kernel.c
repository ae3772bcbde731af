/* The compiled kernel's face to Python: it checks each array, and chooses the vector instructions.
 *
 * twin.py specifies the functions, and kernel_loops.h has their arithmetic. Arrays come through
 * the buffer protocol, so one build serves every NumPy and every Python from 3.11 on.
 */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#define INTERFACE 1 /* raise it here and in kernel.py whenever a function changes */
#define MOST_AXES 8
#define MOST_ARRAYS 16

typedef Py_ssize_t size;

/* A checked array. `step` counts elements, and is 0 along an axis that is broadcast. */
typedef struct { void *data; size step[MOST_AXES]; } View;

#define REAL(v) ((double *)(v).data)
#define AT1(v, a) (REAL(v) + (a) * (v).step[0])
#define AT2(v, a, b) (AT1(v, a) + (b) * (v).step[1])
#define AT3(v, a, b, c) (AT2(v, a, b) + (c) * (v).step[2])

enum { STEP_SIZE, REGULARIZATION, NORMALIZES, RULE_COLUMNS };
enum { ATC, CTA, CONSENSUS };

typedef struct { View left, right; double *out; int axes; size shape[MOST_AXES]; } Dots;
typedef struct { View vectors, shares, out; size senders, trials, taps; } Average;
typedef struct {
    View signs, origin, slope, out;
    double rise, *scratch;
    size first, rounds, trials, taps;
} Walk;
typedef struct {
    View rules, x, d, noise, w, theta, powers, excess;
    double *scratch;
    size nodes, trials, taps;
} Adapt;
typedef struct {
    View rules, starts, senders, shares, x, added, is_recorded, responses, direction, w;
    View errors, excess, deviations, biases;
    double limit, *scratch;
    size rounds, nodes, estimates, trials, taps, length;
    int strategy;
} Play;
typedef struct {
    void (*dots)(const Dots *, int, size, size, size);
    void (*average)(const Average *);
    void (*walk)(const Walk *);
    void (*adapt)(const Adapt *);
    int (*play)(const Play *);
} Loops;

static inline double square(double value) { return value * value; }

static inline int32_t ones(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return (int32_t)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56);
}

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define ROLLED _Pragma("GCC unroll 1") /* unrolling these short loops only fills the cache */
#define WIDTH 2
#else
#define INLINE static inline
#define ROLLED
#define WIDTH 1
#endif

#define OWN(name) name##_baseline
#define TARGET
#include "kernel_loops.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_CHOICE
#define OWN(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#define WIDTH 4
#include "kernel_loops.h"
#define OWN(name) name##_avx512
#define TARGET __attribute__((target("avx512f")))
#define WIDTH 8
#include "kernel_loops.h"
#endif

static const Loops *loops = &loops_baseline;
static PyObject *numpy_empty;

/* Checking the arrays of one call. After the first error, every further step does nothing. */

typedef struct {
    Py_buffer buffers[MOST_ARRAYS];
    int held, failed;
    size lengths[128]; /* by the letter of an axis: its length plus 1, or 0 while that is unknown */
    void *scratch;
} Call;

enum { WRITTEN = 1, BROADCAST = 2, VECTORS = 4 /* the last axis is whole, and has no gaps */ };

#define BEGIN(call) \
    Call call; call.held = call.failed = 0; call.scratch = NULL; \
    memset(call.lengths, 0, sizeof call.lengths)
#define LENGTH(call, letter) ((call).lengths[letter] - 1)

static void require(Call *call, int holds, const char *name, const char *what)
{
    if (holds || call->failed) return;
    PyErr_Format(PyExc_ValueError, "`%s` must %s", name, what);
    call->failed = 1;
}

/* `type` is 'd' for float64, 'q' for int64 or '?' for bool. */
static Py_buffer *hold(Call *call, PyObject *array, const char *name, char type, int flags)
{
    if (call->failed) return NULL;
    Py_buffer *buffer = &call->buffers[call->held];
    if (PyObject_GetBuffer(array, buffer, flags & WRITTEN ? PyBUF_RECORDS : PyBUF_RECORDS_RO)) {
        call->failed = 1;
        return NULL;
    }
    call->held++;
    size width = type == '?' ? 1 : 8;
    const char *format = buffer->format ? buffer->format : "B";
    format += *format == (PY_LITTLE_ENDIAN ? '<' : '>') || *format == '=';
    int is_type = (*format == type || (*format == 'l' && type == 'q')) && !format[1];
    require(call, is_type && buffer->itemsize == width, name,
            type == 'd' ? "be of float64" : type == 'q' ? "be of int64" : "be of bool");
    size misplaced = (size)((uintptr_t)buffer->buf % width);
    for (int k = 0; k < buffer->ndim; k++) misplaced |= buffer->strides[k] % width;
    require(call, !misplaced, name, "be aligned");
    return call->failed ? NULL : buffer;
}

/* `axes` has a letter for each axis. The first array with a letter settles its length. */
static View lay_out(Call *call, Py_buffer *buffer, const char *name, const char *axes, int flags)
{
    View view = {0};
    if (call->failed) return view;
    int count = (int)strlen(axes), missing = count - buffer->ndim;
    require(call, !missing || (missing > 0 && flags & BROADCAST), name, "have other axes");
    for (int k = 0; k < count && !call->failed; k++) {
        size length = k < missing ? 1 : buffer->shape[k - missing];
        size *known = &call->lengths[(int)axes[k]];
        int is_vector = flags & VECTORS && k == count - 1;
        if (!*known) *known = length + 1;
        int fits = *known == length + 1 || (length == 1 && flags & BROADCAST && !is_vector);
        require(call, fits, name, "have a shape that fits the other arrays");
        view.step[k] = length > 1 ? buffer->strides[k - missing] / buffer->itemsize : 0;
        require(call, !is_vector || length <= 1 || view.step[k] == 1 || !buffer->len, name,
                "be contiguous along its last axis");
    }
    view.data = buffer->buf;
    return view;
}

static View typed(Call *call, PyObject *array, const char *name, char type, const char *axes,
                  int flags)
{
    return lay_out(call, hold(call, array, name, type, flags), name, axes, flags);
}

static View real(Call *call, PyObject *array, const char *name, const char *axes, int flags)
{
    return typed(call, array, name, 'd', axes, flags);
}

/* A new NumPy array, along axes whose lengths are settled. */
static PyObject *fresh(Call *call, const char *axes, View *view)
{
    if (call->failed) return NULL;
    size count = (size)strlen(axes);
    PyObject *shape = PyTuple_New(count);
    for (size k = 0; shape && k < count; k++) {
        PyObject *length = PyLong_FromSsize_t(LENGTH(*call, (int)axes[k]));
        if (!length || PyTuple_SetItem(shape, k, length)) Py_CLEAR(shape);
    }
    PyObject *array = shape ? PyObject_CallFunctionObjArgs(numpy_empty, shape, NULL) : NULL;
    Py_XDECREF(shape);
    call->failed = !array;
    *view = real(call, array, "out", axes, WRITTEN);
    return array;
}

/* Room for so many values, from the start of a cache line. */
static double *scratch(Call *call, double values)
{
    if (call->failed) return NULL;
    if (values < (double)(PY_SSIZE_T_MAX / 16)) call->scratch = PyMem_Malloc(8 * (size)values + 64);
    if ((call->failed = !call->scratch)) return (double *)PyErr_NoMemory();
    return (double *)((char *)call->scratch + (-(uintptr_t)call->scratch & 63));
}

static PyObject *end(Call *call, PyObject *result)
{
    while (call->held) PyBuffer_Release(&call->buffers[--call->held]);
    PyMem_Free(call->scratch);
    if (call->failed) Py_CLEAR(result);
    return result;
}

/* The functions of twin.py. Axes are r(ounds), n(odes), t(rials), i for taps, l for the length of
 * the system, k for estimates, and e(dges). */

static PyObject *dot(PyObject *module, PyObject *args)
{
    PyObject *left, *right;
    if (!PyArg_ParseTuple(args, "OO:dot", &left, &right)) return NULL;
    BEGIN(call);
    Py_buffer *both[2];
    both[0] = hold(&call, left, "left", 'd', 0);
    both[1] = hold(&call, right, "right", 'd', 0);
    for (int side = 0; side < 2 && !call.failed; side++)
        require(&call, 0 < both[side]->ndim && both[side]->ndim < MOST_AXES, "dot",
                "be given 1 to 7 axes");
    if (call.failed) return end(&call, NULL);
    /* One more axis in front gives even a lone pair of vectors a loop to run in. */
    Dots job = {.axes = Py_MAX(both[0]->ndim, both[1]->ndim) + 1};
    char axes[] = "abcdefgh";
    axes[job.axes] = 0;
    for (int k = 0; k < job.axes; k++) {
        job.shape[k] = 1;
        for (int side = 0; side < 2; side++) {
            int own = k - job.axes + both[side]->ndim;
            if (own >= 0 && both[side]->shape[own] != 1) job.shape[k] = both[side]->shape[own];
        }
        call.lengths[(int)axes[k]] = job.shape[k] + 1;
    }
    job.left = lay_out(&call, both[0], "left", axes, BROADCAST | VECTORS);
    job.right = lay_out(&call, both[1], "right", axes, BROADCAST | VECTORS);
    axes[job.axes - 1] = 0;
    View out = {0};
    PyObject *sums = fresh(&call, axes + 1, &out);
    job.out = out.data;
    if (!call.failed) loops->dots(&job, 0, 0, 0, 0);
    return end(&call, sums);
}

static PyObject *average(PyObject *module, PyObject *args)
{
    PyObject *vectors, *shares;
    if (!PyArg_ParseTuple(args, "OO:average", &vectors, &shares)) return NULL;
    BEGIN(call);
    Average job;
    job.vectors = real(&call, vectors, "vectors", "nti", VECTORS);
    job.shares = real(&call, shares, "shares", "n", 0);
    PyObject *total = fresh(&call, "ti", &job.out);
    job.senders = LENGTH(call, 'n'), job.trials = LENGTH(call, 't'), job.taps = LENGTH(call, 'i');
    if (!call.failed) loops->average(&job);
    return end(&call, total);
}

static PyObject *walk(PyObject *module, PyObject *args)
{
    PyObject *signs, *origin, *slope, *out;
    Walk job;
    if (!PyArg_ParseTuple(args, "OOOdnO:walk", &signs, &origin, &slope, &job.rise, &job.first, &out))
        return NULL;
    BEGIN(call);
    job.out = real(&call, out, "out", "rti", WRITTEN | VECTORS);
    job.signs = typed(&call, signs, "signs", 'q', "ti", VECTORS);
    job.origin = real(&call, origin, "origin", "ti", VECTORS);
    job.slope = real(&call, slope, "slope", "ti", VECTORS);
    job.rounds = LENGTH(call, 'r'), job.trials = LENGTH(call, 't'), job.taps = LENGTH(call, 'i');
    require(&call, 0 <= job.first && job.first < 64 && job.rounds <= 64 - job.first, "first",
            "leave room for the rounds among steps 0 to 63");
    job.scratch = scratch(&call, (double)job.taps);
    if (!call.failed) loops->walk(&job);
    return end(&call, Py_NewRef(Py_None));
}

static PyObject *adapt(PyObject *module, PyObject *args)
{
    PyObject *rules, *x, *d, *noise, *w;
    if (!PyArg_ParseTuple(args, "OOOOO:adapt", &rules, &x, &d, &noise, &w)) return NULL;
    BEGIN(call);
    call.lengths['c'] = RULE_COLUMNS + 1;
    Adapt job = {.x = real(&call, x, "x", "nti", VECTORS)};
    job.rules = real(&call, rules, "rules", "nc", VECTORS);
    job.d = real(&call, d, "d", "nt", 0);
    job.w = real(&call, w, "w", "nti", BROADCAST | VECTORS);
    if (noise != Py_None) job.noise = real(&call, noise, "noise", "nt", 0);
    PyObject *theta = fresh(&call, "nti", &job.theta), *powers = fresh(&call, "n", &job.powers);
    PyObject *excess = noise == Py_None ? Py_NewRef(noise) : fresh(&call, "nt", &job.excess);
    job.nodes = LENGTH(call, 'n'), job.trials = LENGTH(call, 't'), job.taps = LENGTH(call, 'i');
    job.scratch = scratch(&call, (double)job.trials);
    if (!call.failed) loops->adapt(&job);
    PyObject *all = call.failed ? NULL : PyTuple_Pack(3, theta, powers, excess);
    Py_XDECREF(theta), Py_XDECREF(powers), Py_XDECREF(excess);
    return end(&call, all);
}

static void check_edges(Call *call, const Play *job)
{
    const int64_t *starts = job->starts.data, *senders = job->senders.data;
    for (size k = 0; k <= job->estimates && !call->failed; k++)
        require(call, (k ? starts[k - 1] : 0) <= starts[k] && starts[k] <= LENGTH(*call, 'e'),
                "starts", "rise from 0 to the number of edges");
    for (size e = 0; e < LENGTH(*call, 'e') && !call->failed; e++)
        require(call, 0 <= senders[e] && senders[e] < job->nodes, "senders", "be nodes");
}

static PyObject *play(PyObject *module, PyObject *args)
{
    const char *strategy;
    PyObject *rules, *starts, *senders, *shares, *x, *added, *is_recorded, *system, *w, *out[4];
    PyObject *responses = NULL, *direction = NULL;
    Play job = {0};
    if (!PyArg_ParseTuple(args, "sO(OOO)(OOO)OdO(OOOO):play", &strategy, &rules, &starts, &senders,
                          &shares, &x, &added, &is_recorded, &system, &job.limit, &w, &out[0],
                          &out[1], &out[2], &out[3]))
        return NULL;
    if (system != Py_None && !PyArg_Parse(system, "(OO)", &responses, &direction)) return NULL;
    BEGIN(call);
    job.x = real(&call, x, "x", "rntl", VECTORS);
    job.w = real(&call, w, "w", "kti", WRITTEN | VECTORS);
    job.rounds = LENGTH(call, 'r'), job.nodes = LENGTH(call, 'n'), job.trials = LENGTH(call, 't');
    job.estimates = LENGTH(call, 'k'), job.taps = LENGTH(call, 'i'), job.length = LENGTH(call, 'l');
    call.lengths['c'] = RULE_COLUMNS + 1;
    call.lengths['R'] = job.rounds + 2, call.lengths['K'] = job.estimates + 2; /* one more each */
    job.rules = real(&call, rules, "rules", "nc", VECTORS);
    job.starts = typed(&call, starts, "starts", 'q', "K", VECTORS);
    job.senders = typed(&call, senders, "senders", 'q', "e", VECTORS);
    job.shares = real(&call, shares, "shares", "e", VECTORS);
    job.added = real(&call, added, "added", "rnt", 0);
    job.is_recorded = typed(&call, is_recorded, "is_recorded", '?', "n", VECTORS);
    job.errors = real(&call, out[0], "errors", "rnt", WRITTEN);
    if (responses) {
        job.responses = real(&call, responses, "responses", "Rtl", VECTORS);
        job.direction = real(&call, direction, "direction", "l", VECTORS);
        job.excess = real(&call, out[1], "excess", "rnt", WRITTEN);
        job.deviations = real(&call, out[2], "deviations", "rkt", WRITTEN);
        job.biases = real(&call, out[3], "biases", "rkt", WRITTEN);
    }
    job.strategy = !strcmp(strategy, "atc") ? ATC : !strcmp(strategy, "cta") ? CTA : CONSENSUS;
    require(&call, job.strategy != CONSENSUS || !strcmp(strategy, "consensus"), "strategy",
            "be atc, cta or consensus");
    require(&call, job.estimates == job.nodes || (job.estimates == 1 && job.strategy == ATC), "w",
            "have an estimate for each node, or one for a center under atc");
    require(&call, job.nodes > 0 && job.taps <= job.length, "x", "have a node, and the taps of w");
    check_edges(&call, &job);
    job.scratch = scratch(&call, 3.0 * (double)job.nodes * (double)job.taps + (double)job.length);
    int is_within = 0;
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        is_within = loops->play(&job);
        Py_END_ALLOW_THREADS
    }
    return end(&call, PyBool_FromLong(is_within));
}

static PyObject *use(PyObject *module, PyObject *args)
{
    const char *name;
    if (!PyArg_ParseTuple(args, "s:use", &name)) return NULL;
    const Loops *chosen = strcmp(name, "baseline") ? NULL : &loops_baseline;
#ifdef HAS_CHOICE
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2")) chosen = &loops_avx2;
    if (!strcmp(name, "avx512") && __builtin_cpu_supports("avx512f")) chosen = &loops_avx512;
#endif
    if (chosen) loops = chosen;
    return PyBool_FromLong(chosen != NULL);
}

static PyMethodDef functions[] = {
    {"dot", dot, METH_VARARGS, NULL},
    {"average", average, METH_VARARGS, NULL},
    {"walk", walk, METH_VARARGS, NULL},
    {"adapt", adapt, METH_VARARGS, NULL},
    {"play", play, METH_VARARGS, NULL},
    {"use", use, METH_VARARGS, "Take these vector instructions if possible, and say whether."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_size = -1, .m_methods = functions,
};

PyMODINIT_FUNC PyInit__compiled(void)
{
    PyObject *numpy = PyImport_ImportModule("numpy");
    numpy_empty = numpy ? PyObject_GetAttrString(numpy, "empty") : NULL;
    Py_XDECREF(numpy);
    PyObject *module = numpy_empty ? PyModule_Create(&definition) : NULL;
    if (module && PyModule_AddIntConstant(module, "INTERFACE", INTERFACE)) Py_CLEAR(module);
    return module;
}
