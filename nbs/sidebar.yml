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
              - estimators/bayes/prior_draws.ipynb
              - prior/statements.ipynb
              - prior/beliefs.ipynb
              - prior/binding.ipynb
              - prior/links.ipynb
              - prior/base.ipynb
              - prior/scaling.ipynb
          - section: The sampler
            contents:
              - sampler/scaling.ipynb
              - sampler/state.ipynb
              - sampler/algebra.ipynb
              - sampler/conjugate.ipynb
              - sampler/sweep.ipynb
              - sampler/split_merge/baseline.ipynb
              - sampler/starts.ipynb
              - sampler/compiled_loop.ipynb
              - sampler/draws.ipynb
              - sampler/target.ipynb
              - sampler/chain.ipynb
              - sampler/running.ipynb
          - section: Groups and coefficients
            contents:
              - posterior/similarity.ipynb
              - posterior/loss.ipynb
              - posterior/partition.ipynb
              - posterior/group_tables.ipynb
              - posterior/summaries.ipynb
              - posterior/coefficients.ipynb
          - section: Convergence and evidence
            contents:
              - posterior/convergence.ipynb
              - posterior/diagnostics.ipynb
              - estimators/bayes/run_length.ipynb
              - posterior/evidence.ipynb
              - estimators/bayes/strength.ipynb
          - section: Forecasts
            contents:
              - forecast/mixture.ipynb
              - forecast/paths.ipynb
              - forecast/scores.ipynb
              - forecast/realised.ipynb
              - forecast/forecast.ipynb
              - estimators/backtest/origins.ipynb
              - estimators/backtest/backtest.ipynb
              - estimators/backtest/result.ipynb
          - section: The fit
            contents:
              - estimators/bayes/fit.ipynb
              - estimators/bayes/settings.ipynb
              - estimators/bayes/result.ipynb
              - posterior/dataset.ipynb
          - section: Models from parts
            contents:
              - sampler/parts.ipynb
              - sampler/steps.ipynb
              - sampler/stepped_chain.ipynb
              - sampler/split_merge/proposal.ipynb
              - sampler/split_merge/normal.ipynb
              - sampler/split_merge/move.ipynb
              - models/choose.ipynb
              - models/dirichlet/grouping.ipynb
              - models/normal/likelihood.ipynb
              - models/normal/left_out.ipynb
          - section: Student-t errors
            contents:
              - models/student/likelihood.ipynb
              - sampler/tails.ipynb
              - models/student/density.ipynb
              - models/student/split_merge.ipynb
              - models/student/left_out.ipynb
          - section: Groups that depend on characteristics
            contents:
              - models/probit/grouping.ipynb
              - models/probit/index_basis.ipynb
              - models/probit/sticks.ipynb
              - models/probit/stick_moves.ipynb
              - models/probit/slices.ipynb
              - models/probit/left_out.ipynb
          - section: Random coefficients
            contents:
              - models/random/likelihood.ipynb
              - sampler/wishart.ipynb
              - models/random/hierarchy.ipynb
              - models/random/units.ipynb
              - models/random/labels.ipynb
              - models/random/split_merge.ipynb
              - models/random/left_out.ipynb
          - section: Least squares with groups
            contents:
              - estimators/kmeans/gfe.ipynb
              - estimators/kmeans/pckmeans.ipynb
              - estimators/kmeans/asymptotics.ipynb
              - estimators/kmeans/moments.ipynb
              - estimators/kmeans/solver.ipynb
              - estimators/kmeans/objective.ipynb
              - estimators/kmeans/search.ipynb
              - estimators/kmeans/standard_errors.ipynb
              - estimators/kmeans/gfe_result.ipynb
          - section: Unit by unit
            contents:
              - estimators/flat/flat.ipynb
              - estimators/flat/regressions.ipynb
              - estimators/flat/posterior.ipynb
              - estimators/flat/chains.ipynb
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
              - readers/read.ipynb
              - readers/rows.ipynb
              - readers/table.ipynb
              - readers/cells.ipynb
              - readers/dates.ipynb
              - readers/wide.ipynb
          - section: Data sets
            contents:
              - sources/datasets.ipynb
              - data/simulate.ipynb
              - sources/prices.ipynb
              - sources/outlines.ipynb
              - sources/downloads.ipynb
          - section: Saved fits
            contents:
              - storage/fit_file.ipynb
              - storage/archive.ipynb
              - storage/columns.ipynb
              - storage/validation.ipynb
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
              - site/pages.ipynb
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
