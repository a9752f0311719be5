id: fdgfdm_optimal_filter
label: Optimal Receive Filter
category: '[fdgfdm]/Variables'
flags: [show_id, python]

parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: per_subsymbol
  label: One a subsymbol
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: canceller
  label: Canceller
  dtype: string
  default: cdlc
  options: [alc, dlc, cdlc]
  option_labels: [ALC only, DLC, C-DLC]
  hide: part

value: ${ fdgfdm.analysis.design_filter(waveform, scenario, per_subsymbol, canceller) }

asserts:
- ${ 'Waveform must be the ID of a GFDM Waveform block.' and isinstance(waveform, fdgfdm.Waveform) }
- ${ 'Scenario must be the ID of a Full-Duplex Scenario or Preset Scenario block.'
  and isinstance(scenario, fdgfdm.Scenario) }
- ${ 'The prefix, less the edge window, must cover the longest path of the scenario.'
  and scenario.path_delays[-1] <= waveform.max_delay }

templates:
  imports: from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.analysis.design_filter(
        ${waveform}, ${scenario}, ${per_subsymbol}, ${canceller}
    )

documentation: |
  The taps with the highest SIR in a scenario, designed once, when the flowgraph starts. In
  a GFDM Demodulator, choose "Taps" and enter this block's ID.

  A single prototype undoes a CFO only where CFO x subsymbols is a whole number; one filter
  a subsymbol works at any CFO. To follow a slider or an estimate, add a Filter Designer.

file_format: 1
