package gitlabcitest

import "slices"

type endpoint struct {
	method, route string
	access        access
	handle        func(*call) reply
}

type access int

const (
	// signedIn routes answer 401 to the anonymous.
	signedIn access = 0
	// public routes let the anonymous in, who then find no private project.
	public access = 1 << iota
	jobToken
	// ownCheck routes check the token themselves, as that of a trigger does.
	ownCheck
)

const (
	pipelineRoute = "/projects/:id/pipelines/:pipeline_id"
	jobRoute      = "/projects/:id/jobs/:job_id"
	scheduleRoute = "/projects/:id/pipeline_schedules/:pipeline_schedule_id"
	triggerRoute  = "/projects/:id/triggers/:trigger_id"

	environmentRoute = "/projects/:id/environments/:environment_id"
	deploymentRoute  = "/projects/:id/deployments/:deployment_id"

	commitRoute       = "/projects/:id/repository/commits/:sha"
	mergeRequestRoute = "/projects/:id/merge_requests/:merge_request_iid"
	carRoute          = "/projects/:id/merge_trains/merge_requests/:merge_request_iid"
)

var endpoints = append([]endpoint{
	{"POST", graphQLRoute, ownCheck, answerGraphQL},
	{"GET", "/version", signedIn, getVersion},
	{"GET", "/user", signedIn, getCurrentUser},
	{"GET", "/groups/:id", public, getGroup},
	{"GET", "/groups/:id/projects", public, listGroupProjects},
	{"GET", "/projects/:id", public, getProject},

	{"GET", "/projects/:id/pipelines", public | jobToken, listPipelines},
	{"POST", "/projects/:id/pipeline", signedIn, createPipeline},
	{"GET", "/projects/:id/pipelines/latest", public, getLatestPipeline},
	{"GET", pipelineRoute, public | jobToken, getPipeline},
	{"DELETE", pipelineRoute, signedIn, deletePipeline},
	{"PUT", pipelineRoute + "/metadata", jobToken, renamePipeline},
	{"POST", pipelineRoute + "/retry", signedIn, retryPipeline},
	{"POST", pipelineRoute + "/cancel", signedIn, cancelPipeline},
	{"GET", pipelineRoute + "/variables", public, listPipelineVariables},
	{"GET", pipelineRoute + "/test_report", public, getTestReport},
	{"GET", pipelineRoute + "/test_report_summary", public, getTestReportSummary},
	{"GET", pipelineRoute + "/jobs", public | jobToken, listPipelineJobs},
	{"GET", pipelineRoute + "/bridges", public | jobToken, listTriggerJobs},
	{"GET", pipelineRoute + "/trigger_jobs", public | jobToken, listTriggerJobs},

	{"GET", "/projects/:id/jobs/artifacts/:ref_name/download", public | jobToken, downloadArchive},
	{"GET", "/projects/:id/jobs/artifacts/:ref_name/raw/*artifact_path", public | jobToken, downloadFile},
	{"GET", jobRoute + "/artifacts", public | jobToken, downloadArchive},
	{"GET", jobRoute + "/artifacts/tree", public | jobToken, listArtifacts},
	{"GET", jobRoute + "/artifacts/*artifact_path", public | jobToken, downloadFile},
	{"POST", jobRoute + "/artifacts/keep", signedIn, keepArtifacts},
	{"DELETE", jobRoute + "/artifacts", signedIn, deleteArtifacts},
	{"DELETE", "/projects/:id/artifacts", signedIn, expireArtifacts},

	{"GET", "/projects/:id/jobs", jobToken, listJobs},
	{"GET", jobRoute, signedIn, getJob},
	{"GET", jobRoute + "/trace", signedIn, getLog},
	{"POST", jobRoute + "/cancel", signedIn, cancelJob},
	{"POST", jobRoute + "/retry", signedIn, retryJob},
	{"POST", jobRoute + "/play", signedIn, playJob},
	{"POST", jobRoute + "/erase", signedIn, eraseJob},
	{"GET", "/job", jobToken, getCurrentJob},
	{"GET", "/job/allowed_agents", jobToken, getAllowedAgents},

	{"GET", "/projects/:id/pipeline_schedules", signedIn, listSchedules},
	{"POST", "/projects/:id/pipeline_schedules", signedIn, createSchedule},
	{"GET", scheduleRoute, signedIn, getSchedule},
	{"PUT", scheduleRoute, signedIn, ownerOrAdmin(updateSchedule)},
	{"DELETE", scheduleRoute, signedIn, deleteSchedule},
	{"GET", scheduleRoute + "/pipelines", signedIn, listSchedulePipelines},
	{"POST", scheduleRoute + "/take_ownership", signedIn, takeOwnership},
	{"POST", scheduleRoute + "/play", signedIn, playSchedule},
	{"POST", scheduleRoute + "/variables", signedIn, ownerOrAdmin(createScheduleVariable)},
	{"GET", scheduleRoute + "/variables/:key", signedIn, withScheduleVariable(getScheduleVariable)},
	{"PUT", scheduleRoute + "/variables/:key", signedIn, ownerOrAdmin(withScheduleVariable(updateScheduleVariable))},
	{"DELETE", scheduleRoute + "/variables/:key", signedIn, withScheduleVariable(deleteScheduleVariable)},

	{"POST", "/projects/:id/trigger/pipeline", ownCheck, runTrigger},
	{"POST", "/projects/:id/ref/:ref/trigger/pipeline", ownCheck, runTrigger},
	{"GET", "/projects/:id/triggers", signedIn, listTriggers},
	{"POST", "/projects/:id/triggers", signedIn, createTrigger},
	{"GET", triggerRoute, signedIn, getTrigger},
	{"PUT", triggerRoute, signedIn, updateTrigger},
	{"DELETE", triggerRoute, signedIn, deleteTrigger},

	{"GET", "/projects/:id/merge_requests", public | jobToken, listMergeRequests},
	{"GET", mergeRequestRoute, public | jobToken, getMergeRequest},
	{"PUT", mergeRequestRoute, signedIn, updateMergeRequest},
	{"PUT", mergeRequestRoute + "/merge", signedIn, mergeMergeRequest},
	{"GET", mergeRequestRoute + "/commits", public, listMergeRequestCommits},
	{"GET", mergeRequestRoute + "/versions", signedIn, listMergeRequestVersions},
	{"GET", mergeRequestRoute + "/pipelines", public, listMergeRequestPipelines},
	{"POST", mergeRequestRoute + "/pipelines", signedIn, createMergeRequestPipeline},
	{"POST", mergeRequestRoute + "/cancel_merge_when_pipeline_succeeds", signedIn, cancelAutoMerge},
	{"GET", "/projects/:id/merge_trains", signedIn, listCars},
	{"GET", "/projects/:id/merge_trains/:target_branch", signedIn, listCars},
	{"GET", carRoute, signedIn, getCar},
	{"POST", carRoute, signedIn, addToTrain},

	{"GET", commitRoute, public | jobToken, getCommit},
	{"GET", commitRoute + "/merge_requests", public | jobToken, listCommitMergeRequests},
	{"GET", commitRoute + "/statuses", signedIn, listCommitStatuses},
	{"POST", "/projects/:id/statuses/:sha", signedIn, createCommitStatus},

	{"GET", "/projects/:id/environments", jobToken, listEnvironments},
	{"POST", "/projects/:id/environments", jobToken, createEnvironment},
	{"POST", "/projects/:id/environments/stop_stale", jobToken, stopStaleEnvironments},
	{"DELETE", "/projects/:id/environments/review_apps", jobToken, deleteReviewApps},
	{"GET", environmentRoute, jobToken, getEnvironment},
	{"PUT", environmentRoute, jobToken, updateEnvironment},
	{"DELETE", environmentRoute, jobToken, deleteEnvironment},
	{"POST", environmentRoute + "/stop", jobToken, stopEnvironment},

	{"GET", "/projects/:id/deployments", jobToken, listDeployments},
	{"POST", "/projects/:id/deployments", jobToken, createDeployment},
	{"GET", deploymentRoute, jobToken, getDeployment},
	{"PUT", deploymentRoute, jobToken, updateDeployment},
	{"DELETE", deploymentRoute, jobToken, deleteDeployment},
	{"GET", deploymentRoute + "/merge_requests", jobToken, listShippedMergeRequests},
}, slices.Concat(variableRoutes(), hookRoutes("/projects/:id/hooks"), hookRoutes("/groups/:id/hooks"))...)

func hookRoutes(base string) []endpoint {
	hook := base + "/:hook_id"
	return []endpoint{
		{"GET", base, signedIn, listHooks},
		{"POST", base, signedIn, createHook},
		{"GET", hook, signedIn, getHook},
		{"PUT", hook, signedIn, updateHook},
		{"DELETE", hook, signedIn, deleteHook},
		{"POST", hook + "/test/:trigger", signedIn, testHook},
		{"GET", hook + "/events", signedIn, listDeliveries},
		{"POST", hook + "/events/:hook_log_id/resend", signedIn, resendEvent},
		{"PUT", hook + "/custom_headers/:key", signedIn, editHookPair},
		{"DELETE", hook + "/custom_headers/:key", signedIn, editHookPair},
		{"PUT", hook + "/url_variables/:key", signedIn, editHookPair},
		{"DELETE", hook + "/url_variables/:key", signedIn, editHookPair},
	}
}

func variableRoutes() []endpoint {
	var list []endpoint
	for _, base := range []string{"/projects/:id/variables", "/groups/:id/variables", "/admin/ci/variables"} {
		list = append(list,
			endpoint{"GET", base, signedIn, withVariables(listVariables)},
			endpoint{"POST", base, signedIn, withVariables(createVariable)},
			endpoint{"GET", base + "/:key", signedIn, withVariables(getVariable)},
			endpoint{"PUT", base + "/:key", signedIn, withVariables(updateVariable)},
			endpoint{"DELETE", base + "/:key", signedIn, withVariables(deleteVariable)},
		)
	}
	return list
}
