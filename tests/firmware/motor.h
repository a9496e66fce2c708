/* A brushed DC motor with friction behind an H-bridge, and its quadrature encoder. */
#include <math.h>

/* Mirrored by Motor in support/uno.py. Torques are shares of the stall torque at full drive. */
typedef struct {
    double top_speed;          /* Counts a second at full drive with no friction. 0: no motor. */
    double lag, winding_lag;   /* The mechanical and the electrical time constant. */
    double friction, stiction; /* While it turns, and to break loose. */
    double load, cogging;      /* A steady torque, and one that repeats every 16 counts. */
    double position, speed, current;
    double drive; /* The bridge's mean output from -1 to 1, or NaN while it is off. */
    int jammed;
    int cut; /* A bit for each encoder line that is broken, and so pulled high. */
} motor;

static void turn(motor *m, double dt)
{
    double settled = isnan(m->drive) ? 0 : m->drive - m->speed / m->top_speed;
    m->current += (settled - m->current) * dt / m->winding_lag;
    double torque = m->current - m->load;
    if (m->cogging) torque -= m->cogging * sin(2 * M_PI * m->position / 16);
    if (m->jammed || (m->speed == 0 && fabs(torque) <= m->stiction)) {
        m->speed = 0;
        return;
    }
    double slow = 1 - fmin(1, fabs(m->speed) / (0.02 * m->top_speed));
    double drag = copysign(m->friction + slow * (m->stiction - m->friction), m->speed ?: torque);
    double speed = m->speed + (torque - drag) * m->top_speed * dt / m->lag;
    m->speed = speed * m->speed < 0 ? 0 : speed;
    m->position += m->speed * dt;
}

/* Line A in bit 0 and B in bit 1. A leads while the position rises. */
static int encoder_lines(const motor *m)
{
    static const int LINES[] = {0, 1, 3, 2};
    return LINES[(long)floor(m->position + 0.5) & 3] | m->cut;
}
