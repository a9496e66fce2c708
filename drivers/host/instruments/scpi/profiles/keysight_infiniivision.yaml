# Keysight and Agilent InfiniiVision X. Sync goes to Ext Trig.
# The keys are explained in docs/instruments.md.
kind: scope
identity: "(?i)(Agilent|Keysight).*,(DS|MS|EDU)O?-?X ?[1-6][0-9]{3}"
channels: [1, 2, 3, 4]
divisions: 10
setup:
  - :STOP
  - :TIM:MODE MAIN
  - :TIM:REF CENT
  - :ACQ:TYPE HRES
  - :TRIG:MODE EDGE
  - :TRIG:SWE NORM
  - :TRIG:EDGE:SOUR EXT
  - :TRIG:EDGE:SLOP POS
  - :TRIG:EDGE:LEV 1.2
  - :WAV:FORM WORD
  - :WAV:BYT LSBF
  - :WAV:UNS 1
show: [":CHAN{channel}:DISP 1", ":CHAN{channel}:COUP DC"]
range: [":CHAN{channel}:RANG {span}", ":CHAN{channel}:OFFS {centre}"]
timebase: [":STOP", ":TIM:SCAL {division}", ":TIM:POS {middle}"]
arm: ["*OPC?", ":AER?", ":SING"]    # reading :AER? clears an earlier arming
armed: {ask: ":AER?", answer: "1"}
force: [":TRIG:FORC"]
done: {ask: ":OPER:COND?", mask: 8, answer: "0"}
source: [":WAV:SOUR CHAN{channel}", ":WAV:POIN:MODE MAX", ":WAV:POIN {points}"]
download:
  preamble: ":WAV:PRE?"
  data: ":WAV:DATA?"
  format: "<u2"
  unclipped: [257, 65279]
  origin_in: volts
