// A DC motor with an H-bridge and a quadrature encoder on an Uno, with its PID on the board.
//
//   D11 --- the bridge's IN1     D4 --- the encoder's A     D2 --- normally closed switch --- GND
//   D3  --- the bridge's IN2     D5 --- the encoder's B
//
// Tie the bridge's enable high, give IN1 and IN2 10 kOhm to GND each, and join the grounds.
//
// The inputs are the loop's set-point in counts, and a drive in percent that is added to the
// loop's. The output is the position in counts, from where the shaft stood at the last reset.
//
//   drive = KP error + KI integral(error) + KD rate(error) + the added drive
#include <setilc_uno.h>
#include <util/atomic.h>

// These suit a motor that makes about 8,000 counts a second at full drive.
const float KP = 1.5;             // Percent per count.
const float KI = 10;              // Percent per count, per second.
const float KD = 0.02;            // Percent per count a second.
const float RATE_FILTER = 0.004;  // Seconds. Longer is quieter, and damps less.
const uint8_t MAX_DRIVE = 100;    // Percent.
const int32_t TRAVEL = 32000;     // The set-point stays within this many counts of zero.
const int32_t HOMING_SPEED = 2;   // Counts a millisecond.

// Each of these ends the loop. The bridge then brakes for BRAKE_MS, and switches off.
const int32_t FOLLOWING_LIMIT = 400;  // An error of more counts than this.
const float STALL_SHARE = 0.5;        // This share of MAX_DRIVE, with the shaft not turning,
const uint16_t STALL_MS = 60;         // for this long.
const uint16_t REST_MS = 500;         // This long at a set-point of zero, after a motion.
const uint16_t BRAKE_MS = 500;

const uint8_t IN1_PIN = 11, IN2_PIN = 3, A_PIN = 4, B_PIN = 5;
const float DT = setilc::CONTROL_PERIOD_US * 1e-6;
// A sample has 16 bits. For a longer travel the set-point moves in steps of several counts, and
// the position is sent modulo 65,536, which the experiment's `wrap` undoes.
const int32_t SETPOINT_STEP = (TRAVEL - 1) / 32767 + 1;
const int16_t SETPOINT_TOP = (TRAVEL - 1) / SETPOINT_STEP + 1;
const float DRIVE_STEP = 0.1;
static_assert(MAX_DRIVE <= 100, "MAX_DRIVE is in percent. More would wrap the PWM round.");

const setilc_channel CHANNELS[] = {
    // scale, offset, min, max, safe
    {SETPOINT_STEP, 0, -SETPOINT_TOP, SETPOINT_TOP, 0},
    {DRIVE_STEP, 0, -1000, 1000, 0},
    {1, 0, INT16_MIN, INT16_MAX, 0},
};

enum Mode : uint8_t { OFF, BRAKING, HOMING, FOLLOWING };

// Shared with interrupts.
static volatile Mode mode = OFF;
static volatile int32_t encoder_count;
static volatile int16_t commanded[2];
static volatile uint16_t sample_ms;  // How many milliseconds of the current sample are left.

// The loop's own.
static struct {
  int32_t target, error;
  int32_t anchor;  // Where the shaft was last seen to turn.
  float rate, integral;
  uint16_t still_ms, straining_ms, resting_ms, braking_ms;
} state;

// The encoder's lines step through four phases. One that was missed shows as a step of two.
static uint8_t readPhase() {
  uint8_t lines = PIND >> A_PIN & 3;
  return lines ^ lines >> 1;
}

static uint8_t phase;

ISR(PCINT2_vect) {
  static int8_t direction = 1;
  uint8_t now = readPhase(), step = (now - phase) & 3;
  phase = now;
  if (step & 1) direction = step == 1 ? 1 : -1;
  if (step) encoder_count += step == 2 ? 2 * direction : direction;
}

static int32_t readPosition() {
  int32_t count;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { count = encoder_count; }
  return count;
}

// Between pulses both inputs are high, which brakes. That makes speed nearly linear in drive.
static void driveBridge(float percent) {
  int16_t duty = lround(percent * 2.55);
  OCR2A = duty < 0 ? 255 + duty : 255;
  OCR2B = duty > 0 ? 255 - duty : 255;
}

static void endLoop() {
  if (mode == OFF) return;
  mode = BRAKING;
  OCR2A = OCR2B = 255;
}

static void switchOff() {
  mode = OFF;
  OCR2A = OCR2B = 0;
}

static void fail(setilc_fault fault) {
  endLoop();
  setilc::trip(fault);
}

static float pid(int32_t error, float added) {
  state.rate += ((error - state.error) * (1 / DT) - state.rate) * (DT / (DT + RATE_FILTER));
  state.error = error;
  float wanted = KP * error + state.integral + KD * state.rate + added;
  float drive = constrain(wanted, -MAX_DRIVE, MAX_DRIVE);
  // The integral rests while the drive is at its limit and the error asks for more, so it never
  // winds up. It also rests within a count of the target, or friction would make the shaft hunt.
  bool saturated = wanted != drive && (wanted > 0) == (error > 0);
  if (!saturated && labs(error) > 1) {
    state.integral += KI * DT * error;
    state.integral = constrain(state.integral, -MAX_DRIVE, MAX_DRIVE);
  }
  return drive;
}

// With one of its two lines lost, an encoder still counts up and down by one. That is no turning.
static bool isStalled(int32_t position, float drive) {
  bool turned = labs(position - state.anchor) > 2;
  if (turned) state.anchor = position;
  bool gentle = fabs(drive) < STALL_SHARE * MAX_DRIVE;
  state.straining_ms = turned || gentle ? 0 : state.straining_ms + 1;
  return state.straining_ms >= STALL_MS;
}

// Homing ends once the shaft has stood at zero for 30 ms, or has tried to for 2 s.
static void stepHome(int32_t position) {
  state.target -= constrain(state.target, -HOMING_SPEED, HOMING_SPEED);
  if (state.target) return;
  state.still_ms = labs(position) <= 1 ? state.still_ms + 1 : 0;
  if (state.still_ms < 30 && ++state.resting_ms < 2000) return;
  state.integral = state.resting_ms = 0;  // So every trial starts alike.
  mode = FOLLOWING;
}

// The target reaches each set-point in equal steps over its sample, or KD would see a staircase.
static void stepTarget() {
  if (sample_ms) state.target += (commanded[0] * SETPOINT_STEP - state.target) / sample_ms--;
  bool resting = setilc::device.state == SETILC_IDLE && !state.target;
  state.resting_ms = resting ? state.resting_ms + 1 : 0;
  if (state.resting_ms >= REST_MS) endLoop();
}

// Runs once a millisecond.
static void control() {
  if (setilc::device.fault == SETILC_EMERGENCY_STOP) endLoop();
  if (mode == BRAKING && ++state.braking_ms >= BRAKE_MS) switchOff();
  if (mode == OFF || mode == BRAKING) return;
  int32_t position = readPosition();
  if (mode == HOMING) stepHome(position);
  else stepTarget();
  int32_t error = state.target - position;
  if (labs(error) > FOLLOWING_LIMIT) return fail(SETILC_FOLLOWING_ERROR);
  float drive = pid(error, commanded[1] * DRIVE_STEP);
  if (isStalled(position, drive)) return fail(SETILC_STALL);
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (mode != BRAKING) driveBridge(drive);
  }
}

static void writeInputs(const int16_t *inputs) {
  commanded[0] = inputs[0];
  commanded[1] = inputs[1];
  sample_ms = setilc::device.period;
  if (mode == HOMING) endLoop();  // Something has stopped the homing.
}

static void readOutputs(int16_t *outputs) { outputs[0] = (int16_t)readPosition(); }

// The loop starts from wherever the shaft is, so nothing jumps after a fault.
static bool goHome(bool first) {
  if (first) ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    state = {};
    state.target = state.anchor = encoder_count;
    mode = HOMING;
  }
  return mode == FOLLOWING;
}

const setilc::Rig RIG = {
    .identity = "Uno motor",
    .inputs = 2,
    .outputs = 1,
    .channels = CHANNELS,
    .min_period_us = 1000,
    .write = writeInputs,
    .read = readOutputs,
    .home = goHome,
};

void setup() {
  switchOff();
  setilc::startPwm();
  pinMode(IN1_PIN, OUTPUT);
  pinMode(IN2_PIN, OUTPUT);
  pinMode(A_PIN, INPUT_PULLUP);
  pinMode(B_PIN, INPUT_PULLUP);
  phase = readPhase();
  PCMSK2 = _BV(A_PIN) | _BV(B_PIN);
  PCICR = _BV(PCIE2);
  setilc::begin(RIG, control);
}

void loop() { setilc::poll(); }
