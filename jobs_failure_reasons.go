package gitlabci

// FailureReason is GitLab's word for why a job failed.
type FailureReason string

// Infrastructure reports whether a runner or GitLab failed, and not the job, so
// that the same job may well pass next time. It is false for a job that ran out of
// its own time, and for a reason that is unknown. Before GitLab 19.0 it is also true
// for a job that no runner fits, which then has the same reason as any stuck job.
func (r FailureReason) Infrastructure() bool {
	switch r {
	case FailureReasonRunnerSystemFailure, FailureReasonRunnerExternalDependencyFailure, FailureReasonRunnerInterrupted,
		FailureReasonStuckOrTimeoutFailure, FailureReasonStuckPendingWithMatchingRunners,
		FailureReasonNoUpdatesRunning, FailureReasonNoUpdatesCanceling,
		FailureReasonAPIFailure, FailureReasonSchedulerFailure, FailureReasonDataIntegrityFailure,
		FailureReasonStaleSchedule, FailureReasonJobRouterFailure:
		return true
	}
	return false
}

// Failures to do with the job or its configuration.
const (
	FailureReasonUnknownFailure               FailureReason = "unknown_failure"
	FailureReasonScriptFailure                FailureReason = "script_failure"
	FailureReasonAPIFailure                   FailureReason = "api_failure"
	FailureReasonMissingDependencyFailure     FailureReason = "missing_dependency_failure"
	FailureReasonStaleSchedule                FailureReason = "stale_schedule"
	FailureReasonArchivedFailure              FailureReason = "archived_failure"
	FailureReasonUnmetPrerequisites           FailureReason = "unmet_prerequisites"
	FailureReasonSchedulerFailure             FailureReason = "scheduler_failure"
	FailureReasonDataIntegrityFailure         FailureReason = "data_integrity_failure"
	FailureReasonTraceSizeExceeded            FailureReason = "trace_size_exceeded"
	FailureReasonJobTokenExpired              FailureReason = "job_token_expired"
	FailureReasonPipelineVariablesFileMissing FailureReason = "pipeline_variables_file_missing"
)

// Failures to do with time running out.
const (
	FailureReasonStuckOrTimeoutFailure           FailureReason = "stuck_or_timeout_failure"
	FailureReasonStuckPendingWithMatchingRunners FailureReason = "stuck_pending_with_matching_runners"
	FailureReasonStuckPendingNoMatchingRunners   FailureReason = "stuck_pending_no_matching_runners"
	FailureReasonNoUpdatesRunning                FailureReason = "no_updates_running"
	FailureReasonNoUpdatesCanceling              FailureReason = "no_updates_canceling"
	FailureReasonJobExecutionTimeout             FailureReason = "job_execution_timeout"
	FailureReasonJobExecutionServerTimeout       FailureReason = "job_execution_server_timeout"
	FailureReasonServerTimeoutRunning            FailureReason = "server_timeout_running"
	FailureReasonServerTimeoutCanceling          FailureReason = "server_timeout_canceling"
)

// Failures to do with the runner.
const (
	FailureReasonRunnerSystemFailure             FailureReason = "runner_system_failure"
	FailureReasonRunnerUnsupported               FailureReason = "runner_unsupported"
	FailureReasonNoMatchingRunner                FailureReason = "no_matching_runner"
	FailureReasonRunnerConfigurationError        FailureReason = "runner_configuration_error"
	FailureReasonRunnerExternalDependencyFailure FailureReason = "runner_external_dependency_failure"
	FailureReasonRunnerInterrupted               FailureReason = "runner_interrupted"
	FailureReasonJobRouterFailure                FailureReason = "job_router_failure"
)

// Failures to do with access.
const (
	FailureReasonUserBlocked                  FailureReason = "user_blocked"
	FailureReasonProjectDeleted               FailureReason = "project_deleted"
	FailureReasonCIQuotaExceeded              FailureReason = "ci_quota_exceeded"
	FailureReasonBuildsDisabled               FailureReason = "builds_disabled"
	FailureReasonIPRestrictionFailure         FailureReason = "ip_restriction_failure"
	FailureReasonSecretsProviderNotFound      FailureReason = "secrets_provider_not_found"
	FailureReasonSecretsManagerAccessDenied   FailureReason = "secrets_manager_access_denied"
	FailureReasonIDTokenBurnedProjectPath     FailureReason = "id_token_burned_project_path"
	FailureReasonDuoWorkflowNotAllowed        FailureReason = "duo_workflow_not_allowed"
	FailureReasonDuoWorkflowConnectionFailure FailureReason = "duo_workflow_connection_failure"
)

// Failures to do with a deployment.
const (
	FailureReasonForwardDeploymentFailure    FailureReason = "forward_deployment_failure"
	FailureReasonFailedOutdatedDeploymentJob FailureReason = "failed_outdated_deployment_job"
	FailureReasonEnvironmentCreationFailure  FailureReason = "environment_creation_failure"
	FailureReasonDeploymentRejected          FailureReason = "deployment_rejected"
	FailureReasonProtectedEnvironmentFailure FailureReason = "protected_environment_failure"
)

// Failures to do with triggering a pipeline.
const (
	FailureReasonPipelineLoopDetected                      FailureReason = "pipeline_loop_detected"
	FailureReasonInsufficientBridgePermissions             FailureReason = "insufficient_bridge_permissions"
	FailureReasonDownstreamBridgeProjectNotFound           FailureReason = "downstream_bridge_project_not_found"
	FailureReasonInvalidBridgeTrigger                      FailureReason = "invalid_bridge_trigger"
	FailureReasonUpstreamBridgeProjectNotFound             FailureReason = "upstream_bridge_project_not_found"
	FailureReasonInsufficientUpstreamPermissions           FailureReason = "insufficient_upstream_permissions"
	FailureReasonBridgePipelineIsChildPipeline             FailureReason = "bridge_pipeline_is_child_pipeline"
	FailureReasonDownstreamPipelineCreationFailed          FailureReason = "downstream_pipeline_creation_failed"
	FailureReasonReachedMaxDescendantPipelinesDepth        FailureReason = "reached_max_descendant_pipelines_depth"
	FailureReasonReachedMaxPipelineHierarchySize           FailureReason = "reached_max_pipeline_hierarchy_size"
	FailureReasonReachedDownstreamPipelineTriggerRateLimit FailureReason = "reached_downstream_pipeline_trigger_rate_limit"
	FailureReasonDownstreamProjectTriggerResolvedToEmpty   FailureReason = "downstream_project_trigger_resolved_to_empty"
)
