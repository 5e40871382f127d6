package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
)

var jobCases = map[string]endpointCase{
	"Jobs.List": {func(x ctx, c client) (any, error) {
		return c.Jobs.List(app, &gitlabci.ListJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusFailed, gitlabci.StatusSuccess}}).Collect(x)
	}, "GET " + inApp + "/jobs?" + keyset + "&scope%5B%5D=failed&scope%5B%5D=success&sort=desc", "", 200, "job_list", repeats},
	"Jobs.List by page": {func(x ctx, c client) (any, error) {
		return c.Jobs.List(app, &gitlabci.ListJobsOptions{ListOptions: gitlabci.ListOptions{Page: 3, PerPage: 20}, Ref: "main"}).Collect(x)
	}, "GET " + inApp + "/jobs?page=3&per_page=20&ref=main", "", 200, `=[{"id":9,"ref":"main"}]`, repeats},
	"Jobs.ListForPipeline": {func(x ctx, c client) (any, error) {
		return c.Jobs.ListForPipeline(app, 7, &gitlabci.ListPipelineJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusManual}, IncludeRetried: true}).Collect(x)
	}, "GET " + inApp + "/pipelines/7/jobs?include_retried=true&per_page=100&scope%5B%5D=manual", "", 200, "job_list", repeats},
	"Jobs.ListTriggerJobs": {func(x ctx, c client) (any, error) {
		return c.Jobs.ListTriggerJobs(app, 7, &gitlabci.ListTriggerJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusManual}}).Collect(x)
	}, "GET " + inApp + "/pipelines/7/bridges?per_page=100&scope%5B%5D=manual", "", 200, "bridge_list", repeats},
	"Jobs.Get":     {func(x ctx, c client) (any, error) { return c.Jobs.Get(x, app, 9) }, "GET " + inApp + "/jobs/9", "", 200, "job", repeats},
	"Jobs.Current": {func(x ctx, c client) (any, error) { return c.Jobs.Current(x) }, "GET /job", "", 200, "job", repeats},
	"Jobs.AllowedAgents": {func(x ctx, c client) (any, error) { return c.Jobs.AllowedAgents(x) },
		"GET /job/allowed_agents", "", 200, "allowed_agents", repeats},
	"Jobs.Log": {func(x ctx, c client) (any, error) { return readAll(c.Jobs.Log(x, app, 9, nil)) },
		"GET " + inApp + "/jobs/9/trace", "", 200, bytesOut, repeats},
	"Jobs.Play": {func(x ctx, c client) (any, error) {
		return c.Jobs.Play(x, app, 9, &gitlabci.PlayJobOptions{Variables: map[string]string{"A": ""}, Inputs: map[string]any{"n": 1.5}})
	}, "POST " + inApp + "/jobs/9/play", `{"job_variables_attributes":[{"key":"A","value":""}],"job_inputs":{"n":1.5}}`, 200, "job", once},
	"Jobs.Play without options": {func(x ctx, c client) (any, error) { return c.Jobs.Play(x, app, 9, nil) },
		"POST " + inApp + "/jobs/9/play", "", 200, "job", once},
	"Jobs.Retry": {func(x ctx, c client) (any, error) {
		return c.Jobs.Retry(x, app, 9, &gitlabci.RetryJobOptions{Inputs: map[string]any{"s": ""}})
	}, "POST " + inApp + "/jobs/9/retry", `{"inputs":{"s":""}}`, 201, "job", once},
	"Jobs.Cancel": {func(x ctx, c client) (any, error) {
		return c.Jobs.Cancel(x, app, 9, &gitlabci.CancelJobOptions{Force: true})
	},
		"POST " + inApp + "/jobs/9/cancel", `{"force":true}`, 201, "job", repeats},
	"Jobs.Erase": {func(x ctx, c client) (any, error) { return c.Jobs.Erase(x, app, 9) }, "POST " + inApp + "/jobs/9/erase", "", 201, "job", once},
}

func TestJobsOfAFullRef(t *testing.T) {
	t.Parallel()
	server := play(ok(`[{"id":1,"ref":"main"}]`))
	assert.Len(t, must(server.client(t).Jobs.List(app, &gitlabci.ListJobsOptions{Ref: "refs/heads/main"}).Collect(t.Context())), 1)
	assert.Equal(t, []string{"GET " + inApp + "/jobs?" + keyset + "&ref=main&sort=desc"}, server.sent())
}

func TestInfrastructure(t *testing.T) {
	t.Parallel()
	for reason, want := range map[gitlabci.FailureReason]bool{
		"runner_system_failure": true, "stuck_or_timeout_failure": true, "scheduler_failure": true, "api_failure": true, "runner_interrupted": true,
		"script_failure": false, "job_execution_timeout": false, "no_matching_runner": false, "runner_configuration_error": false, "novel": false, "": false,
	} {
		assert.Equal(t, want, reason.Infrastructure(), reason)
	}
}
