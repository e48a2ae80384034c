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
          - guide/checking.ipynb
          - guide/models.ipynb
          - guide/forecasting.ipynb
          - guide/large_jobs.ipynb
          - guide/formulas.ipynb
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
              - sampler/split_merge/trial.ipynb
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
              - posterior/effects.ipynb
              - posterior/fitted.ipynb
              - posterior/long_frame.ipynb
          - section: Convergence and evidence
            contents:
              - posterior/convergence.ipynb
              - posterior/diagnostics.ipynb
              - estimators/bayes/run_length.ipynb
              - posterior/evidence.ipynb
              - estimators/bayes/strength.ipynb
          - section: Checks of the model
            contents:
              - checks/errors.ipynb
              - checks/finding.ipynb
              - checks/continuum.ipynb
              - checks/cures.ipynb
              - checks/dependence.ipynb
              - checks/flattery.ipynb
              - checks/members.ipynb
              - checks/root.ipynb
              - checks/run.ipynb
              - checks/spread.ipynb
              - checks/support.ipynb
          - section: Forecasts
            contents:
              - forecast/mixture.ipynb
              - forecast/paths.ipynb
              - forecast/distributions.ipynb
              - forecast/levels.ipynb
              - forecast/newer.ipynb
              - forecast/period_effects.ipynb
              - forecast/rows.ipynb
              - forecast/source.ipynb
              - forecast/sums.ipynb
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
              - estimators/bayes/estimates.ipynb
              - estimators/bayes/groups.ipynb
              - estimators/bayes/refine.ipynb
              - estimators/bayes/refit.ipynb
              - estimators/bayes/request.ipynb
              - estimators/bayes/sampled.ipynb
              - estimators/bayes/summary.ipynb
              - posterior/dataset.ipynb
              - posterior/arviz.ipynb
              - posterior/separation.ipynb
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
          - section: Error components
            contents:
              - models/components/errors.ipynb
              - models/components/within.ipynb
              - models/components/serial.ipynb
              - models/components/unit_variance.ipynb
              - models/components/initial_conditions.ipynb
              - models/components/ratios.ipynb
              - models/components/dynamic.ipynb
              - models/components/design.ipynb
              - models/components/rows.ipynb
              - models/components/steps.ipynb
              - models/components/start.ipynb
              - models/components/translation.ipynb
              - models/components/left_out.ipynb
              - models/components/advice.ipynb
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
          - section: A stated number of groups
            contents:
              - models/finite/grouping.ipynb
              - models/finite/counts.ipynb
              - models/finite/prior.ipynb
              - sampler/split_merge/exchange.ipynb
              - sampler/start_search.ipynb
              - prior/colouring.ipynb
              - models/probit/capped.ipynb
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
              - estimators/kmeans/plug_in.ipynb
              - estimators/kmeans/rowwise.ipynb
              - estimators/kmeans/within.ipynb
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
              - data/algebra.ipynb
              - data/bars.ipynb
              - data/doubts.ipynb
              - data/expressions.ipynb
              - data/faults.ipynb
              - data/inverse.ipynb
              - data/levels.ipynb
              - data/period_terms.ipynb
              - data/periods.ipynb
              - data/repeats.ipynb
              - data/times.ipynb
              - data/weights.ipynb
          - section: Reading files
            contents:
              - readers/read.ipynb
              - readers/files.ipynb
              - readers/separators.ipynb
              - readers/typed.ipynb
              - readers/header.ipynb
              - readers/second_header.ipynb
              - readers/columns.ipynb
              - readers/marks.ipynb
              - readers/series.ipynb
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
              - storage/panel_file.ipynb
              - storage/result_file.ipynb
              - storage/contents.ipynb
              - storage/kmeans_file.ipynb
              - storage/flat_file.ipynb
              - storage/backtest_file.ipynb
              - storage/archive.ipynb
              - storage/columns.ipynb
              - storage/validation.ipynb
          - section: Plots and tables
            contents:
              - display/plots.ipynb
              - display/style.ipynb
              - display/selection.ipynb
              - display/charts.ipynb
              - display/residuals.ipynb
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
          - studies/surviving_groups.ipynb
          - studies/reliability.ipynb
          - studies/placebo.ipynb
          - studies/checks.ipynb
          - studies/nickell.ipynb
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
              - studies/public_panels.ipynb
              - studies/real_panels.ipynb
              - studies/two_fits.ipynb
              - studies/within.ipynb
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
              - studies/bench/moves.ipynb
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
