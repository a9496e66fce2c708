// A setilc rig on an Uno R4, ESP32, Pico or Teensy, with one input and one output, both in volts.
//
//   DRIVE_PIN ---[ 10 kOhm ]---+--- A0     STOP_PIN --- normally closed switch, or a wire --- GND
//                              |
//                            10 uF         With STOP_PIN open, the emergency stop is on.
//                              |
//                             GND
//
// It uses no timer and no interrupt: loop() keeps the sample clock, so loop() must never wait.
// If it hangs, the drive stays as it is. Switch on your chip's own watchdog where that matters.
#include <setilc.h>

#if defined(ARDUINO_ARCH_ESP32)
const uint8_t DRIVE_PIN = 18, STOP_PIN = 4;  // Pin 11 is the flash memory's, and pin 2 has an LED.
#else
const uint8_t DRIVE_PIN = 11, STOP_PIN = 2;
#endif
const uint8_t SENSOR_PIN = A0;

#if defined(__AVR__) || defined(ARDUINO_ARCH_RENESAS)
const float VOLTS = 5.0f;
#else
const float VOLTS = 3.3f;
#endif

const uint32_t BAUD = 115200, BYTE_US = 10000000 / BAUD + 1;
const uint8_t INPUTS = 1, OUTPUTS = 1;
const uint16_t FRAME = 64, BUFFER = 384, WINDOW = 288;

const setilc_channel CHANNELS[INPUTS + OUTPUTS] = {
    // scale, offset, min, max, safe
    {VOLTS / 255, 0, 0, 255, 0},
    {VOLTS / 1024, 0, 0, 1023, 0},
};

static setilc_device device;
static int16_t memory[SETILC_WORDS(INPUTS, OUTPUTS, FRAME, BUFFER)];
static uint32_t period_us, ticked_us, sent_us;

static void writeInputs(const int16_t *inputs) { analogWrite(DRIVE_PIN, inputs[0]); }

static void readOutputs(int16_t *outputs) { outputs[0] = analogRead(SENSOR_PIN); }

// Not every core has availableForWrite(). Bytes that go no faster than the line never wait long.
static size_t sendBytes(const uint8_t *bytes, size_t count) {
  uint32_t now = micros();
  if (now - sent_us > 8 * BYTE_US) sent_us = now - 8 * BYTE_US;
  size_t room = (now - sent_us) / BYTE_US;
  size_t sent = room ? Serial.write(bytes, count < room ? count : room) : 0;
  sent_us += sent * BYTE_US;
  return sent;
}

static void setClock(uint32_t period) {
  period_us = period;
  ticked_us = micros();
}

static uint32_t readMillis() { return millis(); }

static bool noLock(bool) { return true; }  // Every call comes from loop().

const setilc_board BOARD = {
    .identity = "Portable RC",
    .inputs = INPUTS,
    .outputs = OUTPUTS,
    .channels = CHANNELS,
    .frame = FRAME,
    .buffer = BUFFER,
    .window = WINDOW,
    .byte_rate = 1000000 / BYTE_US,
    .tick_ns = 1000,
    .min_period = 1000,
    .max_period = 60000000,
    .write = writeInputs,
    .read = readOutputs,
    .home = NULL,  // The capacitor empties by itself, during the experiment's `rig.settle`.
    .send = sendBytes,
    .clock = setClock,
    .millis = readMillis,
    .interrupts = noLock,
};

static void keepTime() {
  if (!period_us) return;
  uint32_t since = micros() - ticked_us;
  if (since < period_us) return;
  ticked_us += period_us;
  if (since >= 2 * period_us) {
    setilc_trip(&device, SETILC_LATE);
    ticked_us = micros();  // Catching up would make a ramp steeper.
  }
  setilc_tick(&device);
}

// No two boots hear their first byte at the same microsecond, after the same noise on the ADC.
static uint32_t firstToken() {
  uint32_t token = 0;
  do token = (token + micros() + analogRead(SENSOR_PIN)) * 0x9E3779B9UL;
  while (!Serial.available());
  return token;
}

void setup() {
  pinMode(DRIVE_PIN, OUTPUT);
  writeInputs(&CHANNELS[0].safe);
  pinMode(STOP_PIN, INPUT_PULLUP);
#if !defined(__AVR__)
  analogReadResolution(10);
#endif
  Serial.begin(BAUD);
  if (!setilc_begin(&device, &BOARD, memory, sizeof memory / sizeof *memory, firstToken())) {
    for (;; delay(1000)) Serial.println("setilc: BOARD or CHANNELS is not valid");
  }
}

void loop() {
  for (int count = Serial.available(); count > 0; count--) {
    setilc_receive(&device, Serial.read());
    keepTime();
  }
  if (digitalRead(STOP_PIN) == HIGH) setilc_trip(&device, SETILC_EMERGENCY_STOP);
  keepTime();
  setilc_poll(&device);
  keepTime();
}
