package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
)

var pipelineCases = map[string]endpointCase{
	"Pipelines.List": {func(x ctx, c client) (any, error) {
		return c.Pipelines.List(app, &gitlabci.ListPipelinesOptions{
			Scope: gitlabci.PipelineScopeBranches, Status: gitlabci.StatusRunning, Source: gitlabci.SourcePush, Ref: "feature/login", SHA: "1f1f",
			Name: "Nightly build", Username: "user5", YAMLErrors: true, OrderBy: gitlabci.PipelineOrderUpdatedAt, Sort: gitlabci.SortAsc,
			CreatedAfter: early, CreatedBefore: late, UpdatedAfter: early, UpdatedBefore: late,
		}).Collect(x)
	}, "GET " + inApp + "/pipelines?" + createdQuery + "&name=Nightly+build&order_by=updated_at&per_page=100&ref=feature%2Flogin" +
		"&scope=branches&sha=1f1f&sort=asc&source=push&status=running&" + updatedQuery + "&username=user5&yaml_errors=true", "", 200, "pipeline_list", repeats},
	"Pipelines.List without options": {func(x ctx, c client) (any, error) { return c.Pipelines.List(gitlabci.ProjectID(42), nil).Collect(x) },
		"GET /projects/42/pipelines?" + paged, "", 200, "pipeline_list", repeats},
	"Pipelines.Get": {func(x ctx, c client) (any, error) { return c.Pipelines.Get(x, app, 7000000001) },
		"GET " + inApp + "/pipelines/7000000001", "", 200, "pipeline", repeats},
	"Pipelines.Latest": {func(x ctx, c client) (any, error) { return c.Pipelines.Latest(x, app, "v1+a/b") },
		"GET " + inApp + "/pipelines/latest?ref=v1%2Ba%2Fb", "", 200, "pipeline", repeats},
	"Pipelines.Latest of the default branch": {func(x ctx, c client) (any, error) { return c.Pipelines.Latest(x, app, "") },
		"GET " + inApp + "/pipelines/latest", "", 200, "pipeline", repeats},
	"Pipelines.Create": {func(x ctx, c client) (any, error) {
		return c.Pipelines.Create(x, app, &gitlabci.CreatePipelineOptions{
			Ref: "main", Variables: map[string]string{"B": "", "A": "1"}, FileVariables: map[string]string{"F": "x\n"},
			Inputs: map[string]any{"n": 3, "on": false, "list": []string{"a"}},
		})
	}, "POST " + inApp + "/pipeline", `{"ref":"main","inputs":{"n":3,"on":false,"list":["a"]},"variables":[
		{"key":"A","value":"1","variable_type":"env_var"},{"key":"B","value":"","variable_type":"env_var"},
		{"key":"F","value":"x\n","variable_type":"file"}]}`, 201, "pipeline", once},
	"Pipelines.Update": {func(x ctx, c client) (any, error) {
		return c.Pipelines.Update(x, app, 7, &gitlabci.UpdatePipelineOptions{Name: new("Release")})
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
		return c.Pipelines.ListMine(&gitlabci.ListMyPipelinesOptions{Source: gitlabci.SourcePush, CreatedAfter: early, CreatedBefore: late}).Collect(x)
	}, "GET /pipelines?" + createdQuery + "&per_page=100&source=push", "", 200, "user_pipeline_list", repeats},
	"Pipelines.ListForMergeRequest": {func(x ctx, c client) (any, error) { return c.Pipelines.ListForMergeRequest(app, 17, nil).Collect(x) },
		"GET " + inApp + "/merge_requests/17/pipelines?" + paged, "", 200, "pipeline_list", repeats},
	"Pipelines.CreateForMergeRequest": {func(x ctx, c client) (any, error) { return c.Pipelines.CreateForMergeRequest(x, app, 17) },
		"POST " + inApp + "/merge_requests/17/pipelines", "", 200, "pipeline", once},
	"Pipelines.QueueForMergeRequest": {func(x ctx, c client) (any, error) { return none(c.Pipelines.QueueForMergeRequest(x, app, 17)) },
		"POST " + inApp + "/merge_requests/17/pipelines", `{"async":true}`, 202, "=", once},
}

func TestPipelinesOfAFullRef(t *testing.T) {
	t.Parallel()
	for typed, sent := range map[string]string{"refs/heads/a/b": "a%2Fb", "refs/tags/v1": "v1", "refs/merge-requests/1/head": "refs%2Fmerge-requests%2F1%2Fhead"} {
		server := play(ok("[]"), ok("{}"))
		must(server.client(t).Pipelines.List(app, &gitlabci.ListPipelinesOptions{Ref: typed}).Collect(t.Context()))
		must(server.client(t).Pipelines.Latest(t.Context(), app, typed))
		assert.Equal(t, []string{"GET " + inApp + "/pipelines?per_page=100&ref=" + sent, "GET " + inApp + "/pipelines/latest?ref=" + sent}, server.sent())
	}
}
