package gitlabci_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestEachJobHasItsOwnTests(t *testing.T) {
	each(t, map[string]bool{"with a summary": true, "before there is one": false}, func(t *testing.T, summarised bool) {
		server := newServer(t)
		server.AddProject(string(app), jobs{
			{Name: "test", Fail: true, Tests: failing("Parent")}, {Name: "test e2e 1/2", Fail: true, Tests: failing("Shard")}, {Name: "lint", Fail: true},
			{Name: "child", Child: jobs{{Name: "test", Fail: true, Tests: failing("Child")}, {Name: "lint", Fail: true, Tests: failing("Lint")}}},
			{Name: "detached", Detached: true, Child: jobs{{Name: "test", Fail: true, Tests: failing("Detached")}}},
		}...)
		if !summarised {
			server.Inject("GET", "/projects/:id/pipelines/:pipeline_id/test_report_summary", 2, gitlabcitest.Fault{Status: 200, Body: `{"test_suites":[]}`})
		}
		assert.Equal(t, []string{
			"1001 test [] [Parent] false", "1001 test e2e 1/2 [] [Shard] false", "1001 lint [] [] false", "1002 test [] [Child] false", "1002 lint [] [Lint] false",
		}, mapped(must(server.Client().Pipelines.Failures(t.Context(), app, start(t, server.Client()), nil)), blamed))
	})
}

func TestATestThatFailedInParentAndChildIsInBoth(t *testing.T) {
	bubble(t, func(t *testing.T) {
		test := gitlabcitest.Job{Name: "test", Fail: true, Tests: failing("Same")}
		server := newServer(t)
		server.AddProject(string(app), test, gitlabcitest.Job{Name: "child", Child: jobs{test}})
		server.Inject("GET", "/projects/:id/pipelines/:pipeline_id/test_report", 3,
			gitlabcitest.Fault{Status: 200, Body: `{"test_suites":[{"name":"test","test_cases":[{"name":"Same","status":"failed"}]}]}`})
		assert.Equal(t, []string{"1001 test [] [Same] false", "1002 test [] [Same] false"},
			mapped(must(server.Client().Pipelines.Failures(t.Context(), app, start(t, server.Client()), nil)), blamed))
	})
}

func TestTheChildOfARetriedTriggerJobTakesNoTestFromItsParent(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const report = `{"test_suites":[{"name":"test","test_cases":[{"name":"Same","status":"failed"}]}]}`
		failures := must(clientOn(t, routed{
			"/pipelines/7": play(ok(`{"id":7,"project_id":1,"status":"failed"}`)),
			"/jobs":        play(ok(`[{"id":9,"name":"test","status":"failed","artifacts":[{"file_type":"junit"}]}]`)),
			"/bridges": play(func(r *http.Request) (*http.Response, error) {
				if r.URL.Query().Has("include_retried") {
					return ok(`[{"id":8,"status":"failed","downstream_pipeline":{"id":6,"project_id":1}}]`)(r)
				}
				return ok(`[]`)(r)
			}),
			"/test_report_summary": play(ok(`{}`)), "/test_report": play(ok(report)),
		}).Pipelines.Failures(t.Context(), app, 7, nil))
		require.Len(t, failures, 1)
		assert.Equal(t, []string{"Same"}, mapped(failures[0].Tests, func(c *gitlabci.TestCase) string { return c.Name }))
	})
}

func TestAReportThatGitLabCouldNotParseIsAnError(t *testing.T) {
	const reason = "JUnit XML parsing failed: 1:1: FATAL: Document is empty"
	const broken = `"name":"unit","suite_error":"` + reason + `"`
	each(t, map[string]string{
		"the summary says so":        `{` + broken + `,"build_ids":[9]},`,
		"there is no summary yet":    ``,
		"only the full report knows": `{"name":"unit","failed_count":1,"build_ids":[9]},`,
	}, func(t *testing.T, summary string) {
		failures := must(clientOn(t, routed{
			"/pipelines/7": play(ok(`{"id":7,"status":"failed"}`)),
			"/jobs": play(ok(`[{"id":10,"name":"e2e","status":"failed"},
				{"id":9,"name":"unit 1/2","status":"failed","artifacts":[{"file_type":"junit"}]}]`)),
			"/test_report_summary": play(ok(`{"test_suites":[` + summary + `{"name":"e2e","failed_count":1,"build_ids":[10]}]}`)),
			"/test_report":         play(ok(`{"test_suites":[{` + broken + `},{"name":"e2e","test_cases":[{"name":"Pay","status":"failed"}]}]}`)),
		}).Pipelines.Failures(t.Context(), app, 7, nil))
		require.Len(t, failures, 2)
		assert.EqualError(t, failures[0].Err, `gitlabci: GitLab could not read a test report of suite "unit": `+reason)
		assert.Empty(t, failures[0].Tests)
		assert.NoError(t, failures[1].Err)
		assert.Len(t, failures[1].Tests, 1)
	})
}
