website:
  sidebar:
    contents:
      - text: Home
        href: index.ipynb
      - tutorial.ipynb
      - section: Guides
        contents:
          - guide/beliefs.ipynb
          - guide/priors.ipynb
          - guide/convergence.ipynb
          - guide/models.ipynb
          - guide/forecasting.ipynb
          - guide/large_jobs.ipynb
          - guide/files.ipynb
          - guide/treatment_effects.ipynb
      - section: The method
        contents:
          - departures.ipynb
          - limits.ipynb
          - section: The prior
            contents:
              - prior/eppf.ipynb
              - prior/constraints.ipynb
              - estimators/prior_draws.ipynb
              - prior/statements.ipynb
              - prior/beliefs.ipynb
              - prior/binding.ipynb
              - prior/links.ipynb
              - prior/base.ipynb
              - prior/scaling.ipynb
          - section: The sampler
            contents:
              - sampler/standard.ipynb
              - sampler/state.ipynb
              - sampler/algebra.ipynb
              - sampler/conjugate.ipynb
              - sampler/sweep.ipynb
              - sampler/split_merge.ipynb
              - sampler/starts.ipynb
              - sampler/advance.ipynb
              - sampler/draws.ipynb
              - sampler/chain.ipynb
              - sampler/running.ipynb
          - section: Groups and coefficients
            contents:
              - posterior/similarity.ipynb
              - posterior/loss.ipynb
              - posterior/partition.ipynb
              - posterior/membership.ipynb
              - posterior/tables.ipynb
              - posterior/coefficients.ipynb
          - section: Convergence and evidence
            contents:
              - posterior/convergence.ipynb
              - posterior/diagnostics.ipynb
              - estimators/length.ipynb
              - posterior/evidence.ipynb
              - estimators/strength.ipynb
          - section: Forecasts
            contents:
              - posterior/mixture.ipynb
              - posterior/paths.ipynb
              - posterior/scores.ipynb
              - posterior/outcomes.ipynb
              - posterior/forecast.ipynb
              - estimators/origins.ipynb
              - estimators/backtest.ipynb
              - estimators/comparison.ipynb
          - section: The fit
            contents:
              - estimators/fit.ipynb
              - estimators/settings.ipynb
              - estimators/result.ipynb
              - posterior/dataset.ipynb
          - section: Richer models
            contents:
              - sampler/stepped.ipynb
              - sampler/change.ipynb
              - sampler/normal_sides.ipynb
              - sampler/dealing.ipynb
              - sampler/student_rows.ipynb
              - sampler/tails.ipynb
              - sampler/student_sides.ipynb
              - sampler/student.ipynb
              - sampler/bases.ipynb
              - sampler/sticks.ipynb
              - sampler/order.ipynb
              - sampler/probit.ipynb
              - sampler/wishart.ipynb
              - sampler/own_coefficients.ipynb
              - sampler/random_sides.ipynb
              - sampler/random_labels.ipynb
              - sampler/random_coefficients.ipynb
              - sampler/models.ipynb
              - posterior/weights.ipynb
              - posterior/student_evidence.ipynb
              - posterior/random_evidence.ipynb
          - section: Least squares with groups
            contents:
              - estimators/gfe.ipynb
              - estimators/pckmeans.ipynb
              - estimators/asymptotics.ipynb
              - estimators/moments.ipynb
              - estimators/penalties.ipynb
              - estimators/moves.ipynb
              - estimators/search.ipynb
              - estimators/clustered.ipynb
              - estimators/effects.ipynb
          - section: Unit by unit
            contents:
              - estimators/flat.ipynb
              - estimators/regressions.ipynb
              - estimators/flat_posterior.ipynb
              - estimators/flat_chains.ipynb
      - section: Data and display
        contents:
          - section: Panels and formulas
            contents:
              - data/panel.ipynb
              - data/frames.ipynb
              - data/calendar.ipynb
              - data/history.ipynb
              - data/formulas.ipynb
              - data/transforms.ipynb
              - data/terms.ipynb
              - data/design.ipynb
              - data/future.ipynb
              - data/characteristics.ipynb
              - data/derived.ipynb
          - section: Reading files
            contents:
              - data/readers.ipynb
              - data/rows.ipynb
              - data/table.ipynb
              - data/cells.ipynb
              - data/dates.ipynb
              - data/wide.ipynb
          - section: Data sets
            contents:
              - data/datasets.ipynb
              - data/simulate.ipynb
              - data/prices.ipynb
              - data/outlines.ipynb
              - data/downloads.ipynb
          - section: Saved fits
            contents:
              - estimators/storage.ipynb
              - posterior/archive.ipynb
              - posterior/columns.ipynb
              - posterior/soundness.ipynb
          - section: Plots and tables
            contents:
              - display/plots.ipynb
              - display/style.ipynb
              - display/selection.ipynb
              - display/charts.ipynb
              - display/pairs.ipynb
              - display/world.ipynb
              - display/views.ipynb
              - display/widgets.ipynb
              - display/compare.ipynb
              - display/entries.ipynb
              - display/markup.ipynb
              - display/pages.ipynb
          - section: Foundations
            contents:
              - core/errors.ipynb
              - core/compiler.ipynb
              - core/fingerprint.ipynb
              - core/code_cache.ipynb
              - core/parallel.ipynb
              - core/report.ipynb
      - section: Studies
        contents:
          - studies/reliability.ipynb
          - studies/richer.ipynb
          - studies/monte_carlo.ipynb
          - studies/inflation.ipynb
          - studies/inflation_groups.ipynb
          - studies/income_and_democracy.ipynb
          - studies/benchmarks.ipynb
          - section: How they are run
            contents:
              - studies/runner.ipynb
              - studies/command.ipynb
              - studies/replication.ipynb
              - studies/monte_carlo_extras.ipynb
              - studies/wrong_links.ipynb
              - studies/phillips.ipynb
              - studies/inflation_student.ipynb
              - studies/democracy.ipynb
          - section: How speed is measured
            contents:
              - studies/bench/clock.ipynb
              - studies/bench/vectorised.ipynb
              - studies/bench/jags.ipynb
              - studies/bench/race.ipynb
              - studies/bench/scaling.ipynb
              - studies/bench/peers.ipynb
              - studies/bench/searches.ipynb
              - studies/bench/processes.ipynb
              - studies/bench/targets.ipynb
              - studies/bench/suite.ipynb
      - section: Reference
        href: reference/index.ipynb
        contents:
          - reference/fitting.ipynb
          - reference/beliefs.ipynb
          - reference/forecasts.ipynb
          - reference/plots.ipynb
          - reference/estimators.ipynb
          - reference/data.ipynb
          - reference/errors.ipynb
      - contributing.ipynb
      - credits.ipynb
