package gitlabci_test

import (
	"context"
	"strings"
	"time"

	ci "github.com/gitlabci/gitlabci"
)

// endpointCase is one call, the exact request that it must make, and its reply.
type endpointCase struct {
	call func(context.Context, *ci.Client) (any, error)
	// request is "METHOD path?query", escaped and below /api/v4.
	request, body string
	status        int
	// reply is the name of a fixture, or after "=" the body itself.
	reply string
	// again is the reference's word on whether the request may be repeated.
	again bool
}

const (
	repeats = true
	once    = false

	inApp    = "/projects/group%2Fapp"
	paged    = "per_page=100"
	keyset   = "order_by=id&pagination=keyset&per_page=100"
	scoped   = "/DEPLOY_KEY?filter%5Benvironment_scope%5D=review%2F%2A"
	bytesOut = "=\x00raw <bytes>"
)

var (
	early = time.Date(2026, 3, 1, 11, 0, 0, 250e6, time.FixedZone("", 2*60*60))
	late  = time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)

	createdQuery = "created_after=2026-03-01T11%3A00%3A00.25%2B02%3A00&created_before=2026-04-01T00%3A00%3A00Z"
	updatedQuery = strings.ReplaceAll(createdQuery, "created", "updated")

	deployKey = ci.VariableID{Key: "DEPLOY_KEY", EnvironmentScope: "review/*"}
	byID      = ci.ArtifactSource{JobID: 9}
	byRef     = ci.ArtifactSource{Ref: "feature/login", Job: "build & test", SearchRecent: true}
)

type (
	ctx    = context.Context
	client = *ci.Client
)

func none(err error) (any, error) { return nil, err }

var pipelineCases = map[string]endpointCase{
	"Pipelines.List": {func(x ctx, c client) (any, error) {
		return c.Pipelines.List(app, &ci.ListPipelinesOptions{
			Scope: ci.PipelineScopeBranches, Status: ci.StatusRunning, Source: ci.SourcePush, Ref: "feature/login", SHA: "1f1f",
			Name: "Nightly build", Username: "user5", YAMLErrors: true, OrderBy: ci.PipelineOrderUpdatedAt, Sort: ci.SortAsc,
			CreatedAfter: early, CreatedBefore: late, UpdatedAfter: early, UpdatedBefore: late,
		}).Collect(x)
	}, "GET " + inApp + "/pipelines?" + createdQuery + "&name=Nightly+build&order_by=updated_at&per_page=100&ref=feature%2Flogin" +
		"&scope=branches&sha=1f1f&sort=asc&source=push&status=running&" + updatedQuery + "&username=user5&yaml_errors=true", "", 200, "pipeline_list", repeats},
	"Pipelines.List without options": {func(x ctx, c client) (any, error) { return c.Pipelines.List(ci.ProjectID(42), nil).Collect(x) },
		"GET /projects/42/pipelines?" + paged, "", 200, "pipeline_list", repeats},
	"Pipelines.Get": {func(x ctx, c client) (any, error) { return c.Pipelines.Get(x, app, 7000000001) },
		"GET " + inApp + "/pipelines/7000000001", "", 200, "pipeline", repeats},
	"Pipelines.Latest": {func(x ctx, c client) (any, error) { return c.Pipelines.Latest(x, app, "v1+a/b") },
		"GET " + inApp + "/pipelines/latest?ref=v1%2Ba%2Fb", "", 200, "pipeline", repeats},
	"Pipelines.Latest of the default branch": {func(x ctx, c client) (any, error) { return c.Pipelines.Latest(x, app, "") },
		"GET " + inApp + "/pipelines/latest", "", 200, "pipeline", repeats},
	"Pipelines.Create": {func(x ctx, c client) (any, error) {
		return c.Pipelines.Create(x, app, &ci.CreatePipelineOptions{
			Ref: "main", Variables: map[string]string{"B": "", "A": "1"}, FileVariables: map[string]string{"F": "x\n"},
			Inputs: map[string]any{"n": 3, "on": false, "list": []string{"a"}},
		})
	}, "POST " + inApp + "/pipeline", `{"ref":"main","inputs":{"n":3,"on":false,"list":["a"]},"variables":[
		{"key":"A","value":"1","variable_type":"env_var"},{"key":"B","value":"","variable_type":"env_var"},
		{"key":"F","value":"x\n","variable_type":"file"}]}`, 201, "pipeline", once},
	"Pipelines.Update": {func(x ctx, c client) (any, error) {
		return c.Pipelines.Update(x, app, 7, &ci.UpdatePipelineOptions{Name: new("Release")})
	}, "PUT " + inApp + "/pipelines/7/metadata", `{"name":"Release"}`, 200, "pipeline", repeats},
	"Pipelines.Retry": {func(x ctx, c client) (any, error) { return c.Pipelines.Retry(x, app, 7) },
		"POST " + inApp + "/pipelines/7/retry", "", 201, "pipeline", once},
	"Pipelines.Cancel": {func(x ctx, c client) (any, error) { return c.Pipelines.Cancel(x, app, 7) },
		"POST " + inApp + "/pipelines/7/cancel", "", 200, "pipeline", repeats},
	"Pipelines.Delete": {func(x ctx, c client) (any, error) { return none(c.Pipelines.Delete(x, app, 7)) },
		"DELETE " + inApp + "/pipelines/7", "", 204, "=", repeats},
	"Pipelines.Variables": {func(x ctx, c client) (any, error) { return c.Pipelines.Variables(x, app, 7) },
		"GET " + inApp + "/pipelines/7/variables", "", 200, "pipeline_variables", repeats},
	"Pipelines.TestReport": {func(x ctx, c client) (any, error) { return c.Pipelines.TestReport(x, app, 7) },
		"GET " + inApp + "/pipelines/7/test_report", "", 200, "test_report", repeats},
	"Pipelines.TestReportSummary": {func(x ctx, c client) (any, error) { return c.Pipelines.TestReportSummary(x, app, 7) },
		"GET " + inApp + "/pipelines/7/test_report_summary", "", 200, "test_report_summary", repeats},
	"Pipelines.ListMine": {func(x ctx, c client) (any, error) {
		return c.Pipelines.ListMine(&ci.ListMyPipelinesOptions{Source: ci.SourcePush, CreatedAfter: early, CreatedBefore: late}).Collect(x)
	}, "GET /pipelines?" + createdQuery + "&per_page=100&source=push", "", 200, "user_pipeline_list", repeats},
	"Pipelines.ListForMergeRequest": {func(x ctx, c client) (any, error) { return c.Pipelines.ListForMergeRequest(app, 17, nil).Collect(x) },
		"GET " + inApp + "/merge_requests/17/pipelines?" + paged, "", 200, "pipeline_list", repeats},
	"Pipelines.CreateForMergeRequest": {func(x ctx, c client) (any, error) { return c.Pipelines.CreateForMergeRequest(x, app, 17) },
		"POST " + inApp + "/merge_requests/17/pipelines", "", 200, "pipeline", once},
	"Pipelines.QueueForMergeRequest": {func(x ctx, c client) (any, error) { return none(c.Pipelines.QueueForMergeRequest(x, app, 17)) },
		"POST " + inApp + "/merge_requests/17/pipelines", `{"async":true}`, 202, "=", once},
}

var jobCases = map[string]endpointCase{
	"Jobs.List": {func(x ctx, c client) (any, error) {
		return c.Jobs.List(app, &ci.ListJobsOptions{Scope: []ci.Status{ci.StatusFailed, ci.StatusSuccess}}).Collect(x)
	}, "GET " + inApp + "/jobs?" + keyset + "&scope%5B%5D=failed&scope%5B%5D=success&sort=desc", "", 200, "job_list", repeats},
	"Jobs.List by page": {func(x ctx, c client) (any, error) {
		return c.Jobs.List(app, &ci.ListJobsOptions{ListOptions: ci.ListOptions{Page: 3, PerPage: 20}, Ref: "main"}).Collect(x)
	}, "GET " + inApp + "/jobs?page=3&per_page=20&ref=main", "", 200, `=[{"id":9,"ref":"main"}]`, repeats},
	"Jobs.ListForPipeline": {func(x ctx, c client) (any, error) {
		return c.Jobs.ListForPipeline(app, 7, &ci.ListPipelineJobsOptions{Scope: []ci.Status{ci.StatusManual}, IncludeRetried: true}).Collect(x)
	}, "GET " + inApp + "/pipelines/7/jobs?include_retried=true&per_page=100&scope%5B%5D=manual", "", 200, "job_list", repeats},
	"Jobs.ListTriggerJobs": {func(x ctx, c client) (any, error) {
		return c.Jobs.ListTriggerJobs(app, 7, &ci.ListTriggerJobsOptions{Scope: []ci.Status{ci.StatusManual}}).Collect(x)
	}, "GET " + inApp + "/pipelines/7/bridges?per_page=100&scope%5B%5D=manual", "", 200, "bridge_list", repeats},
	"Jobs.Get":     {func(x ctx, c client) (any, error) { return c.Jobs.Get(x, app, 9) }, "GET " + inApp + "/jobs/9", "", 200, "job", repeats},
	"Jobs.Current": {func(x ctx, c client) (any, error) { return c.Jobs.Current(x) }, "GET /job", "", 200, "job", repeats},
	"Jobs.AllowedAgents": {func(x ctx, c client) (any, error) { return c.Jobs.AllowedAgents(x) },
		"GET /job/allowed_agents", "", 200, "allowed_agents", repeats},
	"Jobs.Log": {func(x ctx, c client) (any, error) { return readAll(c.Jobs.Log(x, app, 9, nil)) },
		"GET " + inApp + "/jobs/9/trace", "", 200, bytesOut, repeats},
	"Jobs.Play": {func(x ctx, c client) (any, error) {
		return c.Jobs.Play(x, app, 9, &ci.PlayJobOptions{Variables: map[string]string{"A": ""}, Inputs: map[string]any{"n": 1.5}})
	}, "POST " + inApp + "/jobs/9/play", `{"job_variables_attributes":[{"key":"A","value":""}],"job_inputs":{"n":1.5}}`, 200, "job", once},
	"Jobs.Play without options": {func(x ctx, c client) (any, error) { return c.Jobs.Play(x, app, 9, nil) },
		"POST " + inApp + "/jobs/9/play", "", 200, "job", once},
	"Jobs.Retry": {func(x ctx, c client) (any, error) {
		return c.Jobs.Retry(x, app, 9, &ci.RetryJobOptions{Inputs: map[string]any{"s": ""}})
	}, "POST " + inApp + "/jobs/9/retry", `{"inputs":{"s":""}}`, 201, "job", once},
	"Jobs.Cancel": {func(x ctx, c client) (any, error) { return c.Jobs.Cancel(x, app, 9, &ci.CancelJobOptions{Force: true}) },
		"POST " + inApp + "/jobs/9/cancel", `{"force":true}`, 201, "job", repeats},
	"Jobs.Erase": {func(x ctx, c client) (any, error) { return c.Jobs.Erase(x, app, 9) }, "POST " + inApp + "/jobs/9/erase", "", 201, "job", once},

	"Artifacts.Open": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byID)) },
		"GET " + inApp + "/jobs/9/artifacts", "", 200, bytesOut, repeats},
	"Artifacts.Open a report": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.Open(x, app, ci.ArtifactSource{JobID: 9, FileType: "junit"}))
	}, "GET " + inApp + "/jobs/9/artifacts?file_type=junit", "", 200, bytesOut, repeats},
	"Artifacts.Open by ref": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byRef)) },
		"GET " + inApp + "/jobs/artifacts/feature%2Flogin/download?job=build+%26+test&search_recent_successful_pipelines=true", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, byID, "out/100% a+b.txt"))
	},
		"GET " + inApp + "/jobs/9/artifacts/out/100%25%20a+b.txt", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile by ref": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, ci.ArtifactSource{Ref: "v1", Job: "build"}, "a%2Fb/c?.txt"))
	}, "GET " + inApp + "/jobs/artifacts/v1/raw/a%252Fb/c%3F.txt?job=build", "", 200, bytesOut, repeats},
	"Artifacts.List": {func(x ctx, c client) (any, error) {
		return c.Artifacts.List(app, 9, &ci.ListArtifactsOptions{Path: "bin/", Recursive: true}).Collect(x)
	}, "GET " + inApp + "/jobs/9/artifacts/tree?path=bin%2F&per_page=100&recursive=true", "", 200, "artifact_list", repeats},
	"Artifacts.Keep": {func(x ctx, c client) (any, error) { return c.Artifacts.Keep(x, app, 9) },
		"POST " + inApp + "/jobs/9/artifacts/keep", "", 200, "job", repeats},
	"Artifacts.Delete": {func(x ctx, c client) (any, error) { return none(c.Artifacts.Delete(x, app, 9)) },
		"DELETE " + inApp + "/jobs/9/artifacts", "", 204, "=", repeats},
	"Artifacts.ExpireAll": {func(x ctx, c client) (any, error) { return none(c.Artifacts.ExpireAll(x, app)) },
		"DELETE " + inApp + "/artifacts", "", 202, `={"message":"202 Accepted"}`, repeats},
}

const inSchedule = inApp + "/pipeline_schedules/13"

var scheduleCases = map[string]endpointCase{
	"PipelineSchedules.List": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.List(app, &ci.ListSchedulesOptions{Scope: ci.ScheduleScopeActive}).Collect(x)
	}, "GET " + inApp + "/pipeline_schedules?per_page=100&scope=active", "", 200, "schedule_list", repeats},
	"PipelineSchedules.ListPipelines": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.ListPipelines(app, 13, &ci.ListSchedulePipelinesOptions{
			Scope: ci.PipelineScopeRunning, Status: ci.StatusRunning, Sort: ci.SortDesc,
			CreatedAfter: early, CreatedBefore: late, UpdatedAfter: early, UpdatedBefore: late,
		}).Collect(x)
	}, "GET " + inSchedule + "/pipelines?" + createdQuery + "&per_page=100&scope=running&sort=desc&status=running&" + updatedQuery, "", 200, "pipeline_list", repeats},
	"PipelineSchedules.Get": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.Get(x, app, 13) },
		"GET " + inSchedule, "", 200, "schedule", repeats},
	"PipelineSchedules.Create": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Create(x, app, &ci.CreateScheduleOptions{
			Description: "Nightly", Ref: "main", Cron: "30 2 * * *", CronTimezone: "Europe/Oslo", Active: new(false), Inputs: map[string]any{"on": false},
		})
	}, "POST " + inApp + "/pipeline_schedules", `{"description":"Nightly","ref":"main","cron":"30 2 * * *","cron_timezone":"Europe/Oslo",
		"active":false,"inputs":[{"name":"on","value":false}]}`, 201, "schedule", once},
	"PipelineSchedules.Create with defaults": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Create(x, app, &ci.CreateScheduleOptions{Description: "d", Ref: "r", Cron: "c"})
	}, "POST " + inApp + "/pipeline_schedules", `{"description":"d","ref":"r","cron":"c"}`, 201, "schedule", once},
	"PipelineSchedules.Update": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Update(x, app, 13, &ci.UpdateScheduleOptions{
			Description: new(""), Ref: new("v1"), Cron: new("0 0 * * *"), CronTimezone: new("UTC"), Active: new(false),
			Inputs: map[string]any{"s": ""}, RemoveInputs: []string{"old"},
		})
	}, "PUT " + inSchedule, `{"description":"","ref":"v1","cron":"0 0 * * *","cron_timezone":"UTC","active":false,
		"inputs":[{"name":"s","value":""},{"name":"old","destroy":true}]}`, 200, "schedule", repeats},
	"PipelineSchedules.TakeOwnership": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.TakeOwnership(x, app, 13) },
		"POST " + inSchedule + "/take_ownership", "", 201, "schedule", repeats},
	"PipelineSchedules.Play": {func(x ctx, c client) (any, error) { return none(c.PipelineSchedules.Play(x, app, 13)) },
		"POST " + inSchedule + "/play", "", 201, `={"message":"201 Created"}`, once},
	"PipelineSchedules.Delete": {func(x ctx, c client) (any, error) { return none(c.PipelineSchedules.Delete(x, app, 13)) },
		"DELETE " + inSchedule, "", 200, "schedule", repeats},
	"PipelineSchedules.GetVariable": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.GetVariable(x, app, 13, "CONFIG") },
		"GET " + inSchedule + "/variables/CONFIG", "", 200, "pipeline_variable", repeats},
	"PipelineSchedules.CreateVariable": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.CreateVariable(x, app, 13, &ci.CreateScheduleVariableOptions{Key: "CONFIG", VariableType: ci.VariableTypeFile})
	}, "POST " + inSchedule + "/variables", `{"key":"CONFIG","value":"","variable_type":"file"}`, 201, "pipeline_variable", once},
	"PipelineSchedules.UpdateVariable": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.UpdateVariable(x, app, 13, "CONFIG", &ci.UpdateScheduleVariableOptions{Value: new(""), VariableType: new(ci.VariableTypeEnv)})
	}, "PUT " + inSchedule + "/variables/CONFIG", `{"value":"","variable_type":"env_var"}`, 200, "pipeline_variable", repeats},
	"PipelineSchedules.DeleteVariable": {func(x ctx, c client) (any, error) {
		return none(c.PipelineSchedules.DeleteVariable(x, app, 13, "CONFIG"))
	},
		"DELETE " + inSchedule + "/variables/CONFIG", "", 202, "pipeline_variable", repeats},
}

var projectCases = map[string]endpointCase{
	"Triggers.Run": {func(x ctx, c client) (any, error) {
		return c.Triggers.Run(x, app, &ci.RunTriggerOptions{Token: "glptt-abc\n", Ref: "main", Variables: map[string]string{"A": ""}, Inputs: map[string]any{"n": 1}})
	}, "POST " + inApp + "/trigger/pipeline", `{"token":"glptt-abc","ref":"main","variables":{"A":""},"inputs":{"n":1}}`, 201, "pipeline", once},
	"Triggers.List": {func(x ctx, c client) (any, error) { return c.Triggers.List(app, nil).Collect(x) },
		"GET " + inApp + "/triggers?" + paged, "", 200, "trigger_list", repeats},
	"Triggers.Get": {func(x ctx, c client) (any, error) { return c.Triggers.Get(x, app, 10) }, "GET " + inApp + "/triggers/10", "", 200, "trigger", repeats},
	"Triggers.Create": {func(x ctx, c client) (any, error) {
		return c.Triggers.Create(x, app, &ci.CreateTriggerOptions{Description: "Bot", ExpiresAt: late})
	}, "POST " + inApp + "/triggers", `{"description":"Bot","expires_at":"2026-04-01T00:00:00Z"}`, 201, "trigger", once},
	"Triggers.Update": {func(x ctx, c client) (any, error) {
		return c.Triggers.Update(x, app, 10, &ci.UpdateTriggerOptions{Description: new("")})
	}, "PUT " + inApp + "/triggers/10", `{"description":""}`, 200, "trigger", repeats},
	"Triggers.Delete": {func(x ctx, c client) (any, error) { return none(c.Triggers.Delete(x, app, 10)) },
		"DELETE " + inApp + "/triggers/10", "", 204, "=", repeats},

	"Lint.Content": {func(x ctx, c client) (any, error) {
		return c.Lint.Content(x, app, &ci.LintContentOptions{Content: "\uFEFFunit:\r\n  script: é\r\n", DryRun: true, Ref: "main", IncludeJobs: true})
	}, "POST " + inApp + "/ci/lint", `{"content":"unit:\n  script: é\n","dry_run":true,"ref":"main","include_jobs":true}`, 200, "lint", repeats},
	"Lint.Stored": {func(x ctx, c client) (any, error) {
		return c.Lint.Stored(x, app, &ci.LintStoredOptions{ContentRef: "a/b", DryRun: true, DryRunRef: "main", IncludeJobs: true})
	}, "GET " + inApp + "/ci/lint?content_ref=a%2Fb&dry_run=true&dry_run_ref=main&include_jobs=true", "", 200, "lint", repeats},

	"ResourceGroups.List": {func(x ctx, c client) (any, error) { return c.ResourceGroups.List(app, nil).Collect(x) },
		"GET " + inApp + "/resource_groups?" + paged, "", 200, "resource_group_list", repeats},
	"ResourceGroups.Get": {func(x ctx, c client) (any, error) { return c.ResourceGroups.Get(x, app, "deploy/eu.1") },
		"GET " + inApp + "/resource_groups/deploy%2Feu.1", "", 200, "resource_group", repeats},
	"ResourceGroups.Update": {func(x ctx, c client) (any, error) {
		return c.ResourceGroups.Update(x, app, "eu", &ci.UpdateResourceGroupOptions{ProcessMode: new(ci.ProcessModeOldestFirst)})
	}, "PUT " + inApp + "/resource_groups/eu", `{"process_mode":"oldest_first"}`, 200, "resource_group", repeats},
	"ResourceGroups.ListUpcomingJobs": {func(x ctx, c client) (any, error) {
		return c.ResourceGroups.ListUpcomingJobs(app, "eu", nil).Collect(x)
	},
		"GET " + inApp + "/resource_groups/eu/upcoming_jobs?" + paged, "", 200, "job_list", repeats},
	"ResourceGroups.CurrentJob": {func(x ctx, c client) (any, error) { return c.ResourceGroups.CurrentJob(x, app, "eu") },
		"GET " + inApp + "/resource_groups/eu/current_job", "", 200, "job", repeats},

	"SecureFiles.List": {func(x ctx, c client) (any, error) { return c.SecureFiles.List(app, nil).Collect(x) },
		"GET " + inApp + "/secure_files?" + paged, "", 200, "secure_file_list", repeats},
	"SecureFiles.Get": {func(x ctx, c client) (any, error) { return c.SecureFiles.Get(x, app, 6) },
		"GET " + inApp + "/secure_files/6", "", 200, "secure_file", repeats},
	"SecureFiles.Open": {func(x ctx, c client) (any, error) { return readAll(c.SecureFiles.Open(x, app, 6)) },
		"GET " + inApp + "/secure_files/6/download", "", 200, bytesOut, repeats},
	"SecureFiles.Create": {func(x ctx, c client) (any, error) {
		return c.SecureFiles.Create(x, app, &ci.CreateSecureFileOptions{Name: `a "b".p12`, Content: strings.NewReader("\x00key")})
	}, "POST " + inApp + "/secure_files", `{"name":"a \"b\".p12","file":"\u0000key"}`, 201, "secure_file", once},
	"SecureFiles.Delete": {func(x ctx, c client) (any, error) { return none(c.SecureFiles.Delete(x, app, 6)) },
		"DELETE " + inApp + "/secure_files/6", "", 204, "=", repeats},

	"JobTokenScope.Get": {func(x ctx, c client) (any, error) { return c.JobTokenScope.Get(x, app) },
		"GET " + inApp + "/job_token_scope", "", 200, "job_token_scope", repeats},
	"JobTokenScope.Update": {func(x ctx, c client) (any, error) {
		return none(c.JobTokenScope.Update(x, app, &ci.UpdateJobTokenScopeOptions{InboundEnabled: new(false)}))
	}, "PATCH " + inApp + "/job_token_scope", `{"enabled":false}`, 204, "=", repeats},
	"JobTokenScope.ListProjects": {func(x ctx, c client) (any, error) { return c.JobTokenScope.ListProjects(app, nil).Collect(x) },
		"GET " + inApp + "/job_token_scope/allowlist?" + paged, "", 200, "project_list", repeats},
	"JobTokenScope.AddProject": {func(x ctx, c client) (any, error) { return c.JobTokenScope.AddProject(x, "42", 43) },
		"POST /projects/42/job_token_scope/allowlist", `{"target_project_id":43}`, 201, "project_link", once},
	"JobTokenScope.RemoveProject": {func(x ctx, c client) (any, error) { return none(c.JobTokenScope.RemoveProject(x, "42", 43)) },
		"DELETE /projects/42/job_token_scope/allowlist/43", "", 204, "=", repeats},
	"JobTokenScope.ListGroups": {func(x ctx, c client) (any, error) { return c.JobTokenScope.ListGroups(app, nil).Collect(x) },
		"GET " + inApp + "/job_token_scope/groups_allowlist?" + paged, "", 200, "group_list", repeats},
	"JobTokenScope.AddGroup": {func(x ctx, c client) (any, error) { return c.JobTokenScope.AddGroup(x, "42", 3) },
		"POST /projects/42/job_token_scope/groups_allowlist", `{"target_group_id":3}`, 201, "group_link", once},
	"JobTokenScope.RemoveGroup": {func(x ctx, c client) (any, error) { return none(c.JobTokenScope.RemoveGroup(x, "42", 3)) },
		"DELETE /projects/42/job_token_scope/groups_allowlist/3", "", 204, "=", repeats},
}

var runnerCases = map[string]endpointCase{
	"Runners.List": {func(x ctx, c client) (any, error) {
		return c.Runners.List(&ci.ListRunnersOptions{
			Type: ci.RunnerTypeGroup, Status: ci.RunnerStatusOnline, Paused: new(false), TagList: []string{"a", "b c"}, VersionPrefix: "19.",
		}).Collect(x)
	}, "GET /runners?paused=false&per_page=100&status=online&tag_list%5B%5D=a&tag_list%5B%5D=b+c&type=group_type&version_prefix=19.", "", 200, "runner_list", repeats},
	"Runners.ListAll": {func(x ctx, c client) (any, error) { return c.Runners.ListAll(nil).Collect(x) },
		"GET /runners/all?" + paged, "", 200, "runner_list", repeats},
	"Runners.ListForProject": {func(x ctx, c client) (any, error) { return c.Runners.ListForProject(app, nil).Collect(x) },
		"GET " + inApp + "/runners?" + paged, "", 200, "runner_list", repeats},
	"Runners.ListForGroup": {func(x ctx, c client) (any, error) { return c.Runners.ListForGroup(ci.GroupID(3), nil).Collect(x) },
		"GET /groups/3/runners?" + paged, "", 200, "runner_list", repeats},
	"Runners.Get": {func(x ctx, c client) (any, error) {
		return c.Runners.Get(x, 8, &ci.GetRunnerOptions{IncludeProjects: new(false)})
	},
		"GET /runners/8?include_projects=false", "", 200, "runner", repeats},
	"Runners.Create": {func(x ctx, c client) (any, error) {
		return c.Runners.Create(x, &ci.CreateRunnerOptions{
			RunnerType: ci.RunnerTypeProject, ProjectID: 42, Description: "d", MaintenanceNote: "n", Paused: true, Locked: new(false),
			RunUntagged: new(false), TagList: []string{"a"}, AccessLevel: ci.RunnerAccessLevelRefProtected, MaximumTimeout: 3600,
		})
	}, "POST /user/runners", `{"runner_type":"project_type","project_id":42,"description":"d","maintenance_note":"n","paused":true,
		"locked":false,"run_untagged":false,"tag_list":["a"],"access_level":"ref_protected","maximum_timeout":3600}`, 201, "runner_token", once},
	"Runners.Update": {func(x ctx, c client) (any, error) {
		return c.Runners.Update(x, 8, &ci.UpdateRunnerOptions{Paused: new(false), TagList: new([]string(nil)), MaximumTimeout: new(ci.Seconds(600))})
	}, "PUT /runners/8", `{"paused":false,"tag_list":[],"maximum_timeout":600}`, 200, "runner", repeats},
	"Runners.Delete": {func(x ctx, c client) (any, error) { return none(c.Runners.Delete(x, 8)) }, "DELETE /runners/8", "", 204, "=", repeats},
	"Runners.ResetToken": {func(x ctx, c client) (any, error) { return c.Runners.ResetToken(x, 8) },
		"POST /runners/8/reset_authentication_token", "", 201, `={"token":"glrt-new","token_expires_at":null}`, once},
	"Runners.ListJobs": {func(x ctx, c client) (any, error) {
		return c.Runners.ListJobs(8, &ci.ListRunnerJobsOptions{Status: ci.StatusFailed, SystemID: "s_1"}).Collect(x)
	}, "GET /runners/8/jobs?" + keyset + "&sort=desc&status=failed&system_id=s_1", "", 200, "job_list", repeats},
	"Runners.ListJobs oldest first": {func(x ctx, c client) (any, error) {
		return c.Runners.ListJobs(8, &ci.ListRunnerJobsOptions{Sort: ci.SortAsc}).Collect(x)
	}, "GET /runners/8/jobs?order_by=id&per_page=100&sort=asc", "", 200, "job_list", repeats},
	"Runners.Managers": {func(x ctx, c client) (any, error) { return c.Runners.Managers(x, 8) },
		"GET /runners/8/managers", "", 200, "runner_managers", repeats},
	"Runners.ListProjects": {func(x ctx, c client) (any, error) { return c.Runners.ListProjects(8, nil).Collect(x) },
		"GET /runners/8/projects?" + paged, "", 200, "project_list", repeats},
	"Runners.Assign": {func(x ctx, c client) (any, error) { return c.Runners.Assign(x, app, 8) },
		"POST " + inApp + "/runners", `{"runner_id":8}`, 201, "runner_summary", once},
	"Runners.Unassign": {func(x ctx, c client) (any, error) { return none(c.Runners.Unassign(x, app, 8)) },
		"DELETE " + inApp + "/runners/8", "", 204, "=", repeats},
}

// variableCases has the five routes of one owner.
func variableCases(label string, owner ci.VariableOwner, path string, id ci.VariableID, one, reply string) map[string]endpointCase {
	return map[string]endpointCase{
		"Variables.List " + label: {func(x ctx, c client) (any, error) { return c.Variables.List(owner, nil).Collect(x) },
			"GET " + path + "?" + paged, "", 200, "variable_list", repeats},
		"Variables.Get " + label: {func(x ctx, c client) (any, error) { return c.Variables.Get(x, owner, id) },
			"GET " + path + one, "", 200, reply, repeats},
		"Variables.Create " + label: {func(x ctx, c client) (any, error) {
			return c.Variables.Create(x, owner, &ci.CreateVariableOptions{Key: "K"})
		}, "POST " + path, `{"key":"K","value":"","raw":false}`, 201, reply, once},
		"Variables.Update " + label: {func(x ctx, c client) (any, error) {
			return c.Variables.Update(x, owner, id, &ci.UpdateVariableOptions{Value: new(""), Description: new(""), Protected: new(false), Masked: new(false), Raw: new(false)})
		}, "PUT " + path + one, `{"value":"","description":"","protected":false,"masked":false,"raw":false}`, 200, reply, repeats},
		"Variables.Delete " + label: {func(x ctx, c client) (any, error) { return none(c.Variables.Delete(x, owner, id)) },
			"DELETE " + path + one, "", 204, "=", repeats},
	}
}

var moreVariableCases = map[string]endpointCase{
	"Variables.Create hidden": {func(x ctx, c client) (any, error) {
		return c.Variables.Create(x, app, &ci.CreateVariableOptions{
			Key: "K", Value: "open-sesame", VariableType: ci.VariableTypeFile, EnvironmentScope: "prod", Description: "d", Protected: true, Hidden: true, Raw: true,
		})
	}, "POST " + inApp + "/variables", `{"key":"K","value":"open-sesame","variable_type":"file","environment_scope":"prod","description":"d",
		"protected":true,"masked":true,"masked_and_hidden":true,"raw":true}`, 201, "variable", once},
	"Variables.Update to another scope": {func(x ctx, c client) (any, error) {
		return c.Variables.Update(x, app, ci.VariableID{Key: "K"}, &ci.UpdateVariableOptions{EnvironmentScope: new("prod")})
	}, "PUT " + inApp + "/variables/K?filter%5Benvironment_scope%5D=%2A", `{"environment_scope":"prod"}`, 200, "variable", once},
}
