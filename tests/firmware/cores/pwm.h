// The Uno R4's own PWM.
#pragma once

struct PwmOut {
  PwmOut(int pin) : pin(pin) {}
  bool begin(float hertz, float percent);
  bool pulse_perc(float percent);
  int pin;
};
