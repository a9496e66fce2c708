// A setilc rig on an Uno R4, ESP32, Pico or Teensy, with one input and one output, both in volts.
//
//   DRIVE_PIN ---[ 10 kOhm ]---+--- A0     STOP_PIN --- normally closed switch, or a wire --- GND
//                              |
//                            10 uF         With STOP_PIN open, the emergency stop is on.
//                              |
//                             GND
//
//   Board                            DRIVE_PIN   STOP_PIN
//   Uno R4, Pico, Teensy 4           11          2
//   Teensy 3 and LC                  9           2
//   ESP32 and ESP32-S3               18          4
//   ESP32-C3 and ESP32-S2            3           4
//
// It uses no timer and no interrupt: loop() keeps the sample clock, so loop() must never wait.
// If it hangs, the drive stays as it is. Switch on your chip's own watchdog where that matters.
#include <setilc_pins.h>
#include <setilc_portable.h>

const setilc_channel CHANNELS[] = {
    // scale, offset, min, max, safe
    {setilc::VOLTS / setilc::PWM_TOP, 0, 0, setilc::PWM_TOP, 0},
    {setilc::SENSOR_STEP, 0, 0, setilc::SENSOR_TOP, 0},
};

static void writeInputs(const int16_t *inputs) { setilc::writeDrive(inputs[0]); }

static void readOutputs(int16_t *outputs) { outputs[0] = setilc::readSensor(); }

const setilc::Rig RIG = {
    .identity = "Portable RC",
    .inputs = 1,
    .outputs = 1,
    .channels = CHANNELS,
    .min_period_us = 1000,
    .write = writeInputs,
    .read = readOutputs,
    .home = NULL,  // The capacitor empties by itself, during the experiment's `rig.settle`.
};

void setup() {
  setilc::startDrive(CHANNELS[0].safe);
  setilc::startSensor();
  setilc::begin(RIG, setilc::STOP_PIN);
}

void loop() {
  do {
    // Anything of your own goes here, and must not wait.
  } while (setilc::poll());
}
