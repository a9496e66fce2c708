# Rigol DS1000Z and MSO1000Z with four channels. They have no Ext Trig, so Sync goes to channel 4.
# The keys are explained in docs/instruments.md.
kind: scope
identity: "(?i)Rigol.*,(DS|MSO)1[0-9][0-9]4Z"
channels: [1, 2, 3]
divisions: 12
setup:
  - :RUN    # the depth can be set only while it runs
  - :TIM:MODE MAIN
  - :CHAN1:DISP 1    # the depths on offer depend on how many channels are shown
  - :CHAN2:DISP 1
  - :CHAN3:DISP 1
  - :CHAN4:DISP 1
  - :CHAN4:COUP DC
  - :CHAN4:SCAL 1
  - :CHAN4:OFFS 0
  - :ACQ:TYPE NORM
  - :ACQ:MDEP 300000
  - :TRIG:MODE EDGE
  - :TRIG:EDG:SOUR CHAN4
  - :TRIG:EDG:SLOP POS
  - :TRIG:EDG:LEV 1.2
  - :TRIG:SWE NORM
show: [":CHAN{channel}:COUP DC"]
range:
  - :CHAN{channel}:VERN 1
  - :CHAN{channel}:RANG {span}
  - :CHAN{channel}:OFFS {minus_centre}
timebase: [":RUN", ":TIM:MAIN:SCAL {division}", ":TIM:MAIN:OFFS {middle}"]
arm: [":STOP", "*OPC?", ":SING"]
armed: {ask: ":TRIG:STAT?", answer: WAIT}
force: [":TFOR"]
done: {ask: ":TRIG:STAT?", answer: STOP}
source:
  - :WAV:SOUR CHAN{channel}
  - :WAV:MODE RAW    # or only the screen's 1200 points come
  - :WAV:FORM BYTE
download:
  preamble: ":WAV:PRE?"
  piece: [":WAV:STAR 1", ":WAV:STOP {last}", ":WAV:STAR {first}"]
  packet: 250000
  data: ":WAV:DATA?"
  format: u1
  unclipped: [1, 254]
  origin_in: codes
