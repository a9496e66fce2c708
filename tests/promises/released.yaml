# What is released. Add to it, and never take away. A ! marks what is required.
calls:
  load:
    positions: [experiment]
    keywords: ['**changes']
  build:
    positions: []
    keywords: ['**keys']
  check:
    positions: [experiment]
    keywords: []
  run:
    positions: [experiment, out=None]
    keywords: [rig=None, trials=None, force=False, monitor=False, publish=None, on_trial=None]
  resume:
    positions: [run]
    keywords: [rig=None, trials=None, force=False, monitor=False, publish=None, on_trial=None,
      adapt=False]
  play:
    positions: [run]
    keywords: [trial=None, times=1, rig=None, out=None, monitor=False, publish=None, on_trial=None]
  step:
    positions: [run, '*recordings']
    keywords: [columns=None, resample=False, sheet=None, decimal=None, time=None, undo=False,
      header=None, series=None]
  show:
    positions: ['*paths']
    keywords: [time=None, sheet=None, decimal=None, header=None, series=None]
  control:
    positions: [run, action]
    keywords: []
  identify:
    positions: [experiment, out]
    keywords: [rig=None, amplitude=None, order=None, on_progress=...]
  identify_data:
    positions: ['*records']
    keywords: [inputs=(), outputs=(), out=None, sample_time=None, order=None, resample=False,
      sheet=None, decimal=None, on_progress=..., time=None, header=None, series=None]
  open_run:
    positions: [path]
    keywords: []
  serve:
    positions: [io, link]
    keywords: [sample_time, inputs, outputs, name='python', tolerance=None, ready=..., log=...]
  Channel:
    positions: [name, unit='', min=-inf, max=inf, max_rate=inf, safe=0.0, stop='jump', wrap=None,
      start=None, scale=1.0, offset=0.0]
    keywords: []
  Learner:
    positions: [experiment]
    keywords: [force=False]
  Learner.update:
    positions: [self, u, e]
    keywords: []
  Run.export:
    positions: [self, path]
    keywords: [best_input=False, trial=None, model=False, waveform=None, feedforward=False,
      taps=None, name=None, table=None, bits=None]
  Run.feedforward:
    positions: [self, taps=None]
    keywords: []
  Run.report:
    positions: [self, path]
    keywords: []
attributes:
  Experiment: [name, sample_time, samples, trials, inputs, outputs, t, reference]
  Channel: [name, unit, min, max, max_rate, safe, stop, wrap, start, scale, offset]
  Learner: [verdict, initial_input, update, notes]
  Identified: [A, B, C, D, sample_time, u0, y0, noise, gain_error, order, delays, poles, static_gain,
    held_out_error, warnings, plot, to_control, to_scipy, variables]
  Run: [path, t, u, r, y, e, rms_error, max_error, max_input, best_trial, best_input, status,
    experiment, verdict, events, summary, export, report, close, output_rms, learned_from, learned,
    simulated, repeatability, plot, outcome, reason, improved, shift, undone, feedforward]
  Trial: [number, u, r, y, e, drive, lateness, bridged, recorded]
  Verdict: [verdict, findings, relative_degree, spectral_radius, worst_step, input_spectral_radius,
    robust, robust_margin, learning_inputs, frozen_inputs, contraction, monotonic, forecast,
    margins, plot]
errors: {SetilcError: 1, InputError: 2, RigError: 1, StorageError: 1, Aborted: 4, Refused: 3,
  Diverged: 4}
commands:
  new: [path!]
  init: [example]
  identify: [--out!, names, --rig, --amplitude, --data, --inputs, --outputs, --sample-time,
    --resample, --sheet, --decimal, --order, --json, --time, --header, --series]
  check: [experiment!, --json]
  run: [experiment!, --out, --rig, --trials, --monitor, --publish, --force, --json]
  resume: [run!, --rig, --trials, --monitor, --publish, --force, --json, --adapt]
  play: [run!, --trial, --times, --rig, --out, --monitor, --publish, --json]
  step: [run!, measurement!, --columns, --resample, --sheet, --decimal, --json, --time, --undo,
    --header, --series]
  show: [run!, --json, --time, --sheet, --decimal, --header, --series]
  export: [run!, out!, --best-input, --trial, --model, --waveform, --simulated, --feedforward,
    --taps, --name, --table, --bits]
  report: [run!, out!]
  monitor: [run!, run]
  control: [run!, action!]
  emulate: [experiment!, --link, --fast, --faults, --buffer]
  probe: [url, --clear, --move, --sample-time]
keys:
- name
- name = 'experiment'
- sample_time!
- samples
- trials
- trials = 20
- repeats
- repeats = 1
- inputs
- inputs.name!
- inputs.unit
- inputs.unit = ''
- inputs.min
- inputs.max
- inputs.max_rate
- inputs.safe
- outputs
- outputs.name!
- outputs.unit
- outputs.unit = ''
- outputs.min
- outputs.max
- model
- model.A
- model.B
- model.C
- model.D
- model.num
- model.den
- model.continuous
- model.continuous = False
- model.file
- model.delay
- model.delay = 0
- model.w
- model.v
- model.x0
- model.u0
- model.y0
- model.noise
- model.gain_error
- uncertainty
- uncertainty.A
- uncertainty.A.E!
- uncertainty.A.F!
- uncertainty.B
- uncertainty.B.E!
- uncertainty.B.F!
- uncertainty.C
- uncertainty.C.E!
- uncertainty.C.F!
- uncertainty.D
- uncertainty.D.E!
- uncertainty.D.F!
- uncertainty.w
- uncertainty.w.E!
- uncertainty.w.F!
- uncertainty.v
- uncertainty.v.E!
- uncertainty.v.F!
- uncertainty.r
- uncertainty.r.E!
- uncertainty.r.F!
- uncertainty.x0
- uncertainty.x0.E!
- uncertainty.x0.F!
- reference
- reference.file
- reference.columns
- reference.resample
- reference.resample = False
- reference.sheet
- reference.decimal
- reference.header
- reference.series
- reference.scale
- reference.decimal is .
- reference.decimal is ,
- reference.trial
- reference.waypoints
- reference.profile
- reference.profile = 'minimum_jerk'
- reference.profile is minimum_jerk
- reference.profile is trapezoid
- reference.ramp
- reference.ramp = 0.25
- initial_input
- initial_input.file
- initial_input.columns
- initial_input.resample
- initial_input.resample = False
- initial_input.sheet
- initial_input.decimal
- initial_input.decimal is .
- initial_input.decimal is ,
- initial_input.trial
- initial_input.waypoints
- initial_input.profile
- initial_input.profile = 'minimum_jerk'
- initial_input.profile is minimum_jerk
- initial_input.profile is trapezoid
- initial_input.ramp
- initial_input.ramp = 0.25
- law
- law.type!
- law.type is gain
- law.type is optimal
- law.type is gradient
- law.Xi
- law.Gamma
- law.lead
- law.weights
- law.weights.error
- law.weights.input
- law.weights.change
- law.learn
- law.step
- law.filter
- law.filter.cutoff!
- law.filter.order
- law.filter.order = 2
- law.averaging
- law.averaging is True
- law.averaging is False
- law.averaging is auto
- feedback
- feedback.A
- feedback.B
- feedback.C
- feedback.D
- feedback.num
- feedback.den
- feedback.continuous
- feedback.continuous = False
- feedback.kp
- feedback.ki
- feedback.kd
- feedback.derivative_filter
- feedback.derivative_filter = 0.0
- feedback.inject
- feedback.inject = 'input'
- feedback.inject is input
- feedback.inject is reference
- emulator
- emulator.seed
- emulator.seed = 0
- emulator.plant
- emulator.plant.A
- emulator.plant.B
- emulator.plant.C
- emulator.plant.D
- emulator.plant.num
- emulator.plant.den
- emulator.plant.continuous
- emulator.plant.continuous = False
- emulator.plant.file
- emulator.plant.delay
- emulator.plant.delay = 0
- emulator.plant.w
- emulator.plant.v
- emulator.plant.x0
- emulator.plant.u0
- emulator.plant.y0
- emulator.plant.noise
- emulator.plant.gain_error
- emulator.plant.builtin
- emulator.plant.builtin is stage
- emulator.plant.builtin is heater
- emulator.noise
- emulator.quantisation
- rig
- rig.url
- rig.url = 'emulator'
- rig.settle
- rig.settle = 0.0
- rig.watchdog
- rig.watchdog = 0.5
- rig.retry
- rig.retry = 10.0
- rig.replays
- rig.replays = 0
- rig.max_late
- rig.max_late = 0.01
- rig.text
- rig.text.send
- rig.text.reply
- rig.text.safe
- rig.text.home
- rig.text.newline
- rig.text.newline = '\n'
- stop
- stop.rms_below
- guard
- guard = True
- inputs.stop
- inputs.stop = 'jump'
- inputs.stop is jump
- inputs.stop is ramp
- inputs.stop is hold
- inputs.scale
- inputs.offset
- outputs.scale
- outputs.offset
- outputs.wrap
- outputs.start
- model.sos
- model.companion
- reference.time
- periodic
- periodic.settle
- periodic.average
- initial_input.time
- law.adapt
- law.adapt is True
- law.adapt is False
- law.adapt is auto
- feedback.sos
- feedback.companion
- emulator.plant.sos
- emulator.plant.companion
- emulator.plant.builtin is tanks
- emulator.plant.builtin is piezo
- rig.align
- rig.align = 0.0
- rig.max_missing
- rig.max_missing = 0.0
- rig.patience
- rig.patience = 600.0
- rig.waveform
- rig.waveform is values
- rig.waveform is scaled
- rig.text.stream
- rig.text.stream = False
- rig.text.ignore
- rig.text.ignore = []
- rig.text.ask
- rig.text.answer
- initial_input.header
- initial_input.series
- initial_input.scale
- inputs.scale = 1.0
- inputs.offset = 0.0
- outputs.scale = 1.0
- outputs.offset = 0.0
functions: [sin, cos, tan, sinh, cosh, tanh, asin, acos, atan, asinh, acosh, atanh, arcsin,
  arccos, arctan, exp, expm1, log, log2, log10, log1p, sqrt, abs, sign, floor, ceil, round,
  sinc, atan2, arctan2, hypot, mod, pow, min, minimum, max, maximum, ln, clip, where,
  square, sawtooth, triangle, chirp]
examples: [double-mass, heater, levitation, paper-example-1, paper-example-2, servo, stage,
  sound-card, unknown-stage, uno-rc, piezo, tanks, uno-motor]
json:
  check: [verdict, findings, relative_degree, spectral_radius, worst_step, input_spectral_radius,
    robust, robust_margin, learning_inputs, frozen_inputs, contraction, monotonic, forecast,
    margins]
  forecast: [peak_error, peak_trial, peak_input, floor_rms]
  run: [status, best_trial, trials, name, path, rig, planned_trials, verdict, forced, versions,
    events, adapt, simulated, learned, cut_short, replay, repeatability, outcome, reason, undone]
  trial: [trial, max_error, rms_error, max_input, output_rms, learned_from, remark, shift, rig, simulated]
  event: [kind, message, trial, time]
outcomes: [floor, improving, limited, stalled]
data_file:
  table: [path, title_row, rows, sideways, sample_time, columns, assumed]
  column: [number, name, unit, kind, samples, first, last, sample_time, start, time, problem]
feedforward:
  attributes: [preview, range, bandwidth, gains, taps]
  gains: [axes, explained]
  terms: [offset, position, velocity, acceleration, jerk, friction, delay]
  term: [value, doubt, unit]
  taps: [values, preview, offset, error]
  # In a .json, .npz and .mat file alike.
  file: [run, trial, simulated, formula, sample_time, inputs, outputs, range, bandwidth, error,
    explained, preview, offset, taps, min, max, max_rate, safe]
  curve: [kind, input, output, lead, x, y]
  header: ['#define AXIS_PREVIEW ', '#define AXIS_INPUTS ', '#define AXIS_OUTPUTS ',
    '#define AXIS_SAMPLE_TIME ', '} axis_state;', 'void axis_reset(axis_state *state)',
    'void axis_step(axis_state *state, const float *reference, float *input)']
urls:
- emulator
- manual
- python:rig.py:Stage
- serial:COM3?baud=9600&protocol=text
- socket://localhost:7000
- rfc2217://localhost:7000?baud=9600
- mqtt://localhost:1883/lab/stage
- mqtts://localhost:8883/lab/stage?protocol=text
- 'audio:'
- audio:?play=Card&record=Card&loopback=2
- daqmx:?ao=Dev1/ao0&ai=Dev1/ai0:1&terminal=rse&server=localhost:31763
- scpi:?generator=USB0::1::INSTR&scope=USB0::2::INSTR&channels=1,3&load=50&profiles=mine
extras: [monitor, audio, daqmx, scpi]
entry_points: setilc.rigs
