// One PWM output, one converter and a stop pin that work on each board, and their true ranges.
#ifndef SETILC_PINS_H
#define SETILC_PINS_H

#include <Arduino.h>

#if defined(ARDUINO_ARCH_RENESAS)
#include <pwm.h>
#endif

namespace setilc {

// At PWM_TOP the drive pin is high throughout, and gives VOLTS.
#if defined(__AVR__) || defined(ARDUINO_ARCH_RENESAS)
const uint8_t DRIVE_PIN = 11, STOP_PIN = 2;
const float VOLTS = 5.0f;
const int16_t PWM_TOP = 255;
#elif defined(ARDUINO_ARCH_ESP32)
#if CONFIG_IDF_TARGET_ESP32C3 || CONFIG_IDF_TARGET_ESP32S2
const uint8_t DRIVE_PIN = 3, STOP_PIN = 4;  // Pin 18 is the C3's USB, and the S2's LED.
#else
const uint8_t DRIVE_PIN = 18, STOP_PIN = 4;  // Pin 11 is the flash memory's, and pin 2 has an LED.
#endif
const float VOLTS = 3.3f;
const int16_t PWM_TOP = 256;
#elif defined(TEENSYDUINO)
#if defined(KINETISK) || defined(KINETISL)
const uint8_t DRIVE_PIN = 9, STOP_PIN = 2;  // A Teensy 3 or LC has no PWM on pin 11.
#else
const uint8_t DRIVE_PIN = 11, STOP_PIN = 2;
#endif
const float VOLTS = 3.3f;
const int16_t PWM_TOP = 256;
#else
#if !defined(ARDUINO_ARCH_RP2040) || defined(ARDUINO_ARCH_MBED)
#warning "setilc does not know this board. Check its pins, and that Serial.write() never waits."
#endif
const uint8_t DRIVE_PIN = 11, STOP_PIN = 2;
const float VOLTS = 3.3f;
const int16_t PWM_TOP = 255;
#endif
const uint8_t SENSOR_PIN = A0;

// A reading times SENSOR_STEP is in volts, and can be believed up to SENSOR_TOP.
#if defined(ARDUINO_ARCH_ESP32)
// Its converter is not linear and ends well below 3.3 V. The core corrects it for each chip.
const float SENSOR_STEP = 0.001f;
#if CONFIG_IDF_TARGET_ESP32S3
const int16_t SENSOR_TOP = 3100;
#elif CONFIG_IDF_TARGET_ESP32C3 || CONFIG_IDF_TARGET_ESP32S2
const int16_t SENSOR_TOP = 2500;
#else
const int16_t SENSOR_TOP = 2450;
#endif
static inline int16_t readSensor() { return analogReadMilliVolts(SENSOR_PIN); }
#else
const float SENSOR_STEP = VOLTS / 1024;
const int16_t SENSOR_TOP = 1023;
static inline int16_t readSensor() { return analogRead(SENSOR_PIN); }
#endif

#if defined(ARDUINO_ARCH_RENESAS)
// An Uno R4's analogWrite() starts at half duty, and its 490 Hz would miss every other sample.
static PwmOut drive_pwm(DRIVE_PIN);
static inline void writeDrive(int16_t duty) { drive_pwm.pulse_perc(duty * 100.0f / PWM_TOP); }
static inline void startDrive(int16_t duty) { drive_pwm.begin(20000.0f, duty * 100.0f / PWM_TOP); }
#else
static inline void writeDrive(int16_t duty) { analogWrite(DRIVE_PIN, duty); }
static inline void startDrive(int16_t duty) {
  pinMode(DRIVE_PIN, OUTPUT);
  writeDrive(duty);
}
#endif

static inline void startSensor() {
#if !defined(__AVR__) && !defined(ARDUINO_ARCH_ESP32)
  analogReadResolution(10);
#endif
  readSensor();  // The first reading is slow.
}

}  // namespace setilc
#endif
