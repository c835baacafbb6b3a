# Deployments for a team's work pool:  prefect deploy --all --prefect-file deploy/prefect.yaml
# dsim is installed where the pool's workers run, so no code is pulled. Set DSIM_STUDY,
# DSIM_OUTPUT and DSIM_SCHEDULER as those workers see them.
name: dsim
# A step that does nothing. Older Prefects replace an empty list by a change to this folder.
pull:
  - prefect.deployments.steps.set_working_directory: {directory: .}

definitions:
  work_pool: &pool
    name: dsim
  parameters: &parameters
    study: "{{ $DSIM_STUDY }}"
    output: "{{ $DSIM_OUTPUT }}"
    scheduler: "{{ $DSIM_SCHEDULER }}"

deployments:
  - name: on-demand
    entrypoint: dsim_flows.flows.study_flow
    work_pool: *pool
    parameters: *parameters

  - name: nightly
    entrypoint: dsim_flows.flows.refresh_flow
    work_pool: *pool
    parameters: *parameters
    concurrency_limit: 1
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
