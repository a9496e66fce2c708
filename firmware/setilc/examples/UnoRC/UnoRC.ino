// An Arduino Uno as a setilc rig, with one input and one output, both in volts.
//
//   D11 ---[ 10 kOhm ]---+--- A0        D2 --- normally closed switch, or a wire --- GND
//                        |
//                      10 uF            With D2 open, the emergency stop is on.
//                        |
//                       GND
//
// Timer 1 is the sample clock and timer 2 makes the PWM, so Servo, tone() and analogWrite() on
// pins 3, 9, 10 and 11 are not available.
#include <setilc_uno.h>

const uint8_t DRIVE_PIN = 11;  // Timer 2's output A.
const uint8_t SENSOR_PIN = A0;

const setilc_channel CHANNELS[] = {
    // scale, offset, min, max, safe
    {5.0f / 255, 0, 0, 255, 0},
    {5.0f / 1024, 0, 0, 1023, 0},
};

static void writeInputs(const int16_t *inputs) { OCR2A = inputs[0]; }

static void readOutputs(int16_t *outputs) { outputs[0] = analogRead(SENSOR_PIN); }

const setilc::Rig RIG = {
    .identity = "Uno RC",
    .inputs = 1,
    .outputs = 1,
    .channels = CHANNELS,
    .min_period_us = 300,  // At 250 us the main loop falls behind the UART.
    .write = writeInputs,
    .read = readOutputs,
    .home = NULL,  // The capacitor empties by itself, during the experiment's `rig.settle`.
};

void setup() {
  writeInputs(&CHANNELS[0].safe);
  setilc::startPwm();
  pinMode(DRIVE_PIN, OUTPUT);
  ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1);  // The ADC at 250 kHz takes 60 us, not 112.
  analogRead(SENSOR_PIN);                        // The first conversion takes twice as long.
  setilc::begin(RIG);
}

void loop() { setilc::poll(); }
