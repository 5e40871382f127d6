package gitlabci_test

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// notModelled has a fixture for each read that the test server leaves out.
var notModelled = map[string]string{
	"/pipelines": "user_pipeline_list", "/projects/:id/ci/lint": "lint",
	"/projects/:id/job_token_scope": "job_token_scope", "/projects/:id/job_token_scope/allowlist": "project_list",
	"/projects/:id/job_token_scope/groups_allowlist": "group_list",
	"/projects/:id/secure_files":                     "secure_file_list", "/projects/:id/secure_files/:file": "secure_file",
	"/projects/:id/resource_groups": "resource_group_list", "/projects/:id/resource_groups/:key": "resource_group",
	"/projects/:id/resource_groups/:key/current_job": "job", "/projects/:id/resource_groups/:key/upcoming_jobs": "job_list",
	"/runners": "runner_list", "/runners/all": "runner_list", "/projects/:id/runners": "runner_list", "/groups/:id/runners": "runner_list",
	"/runners/:id": "runner", "/runners/:id/managers": "runner_managers", "/runners/:id/jobs": "job_list", "/runners/:id/projects": "project_list",
	"/projects/:id/freeze_periods": "freeze_period_list", "/projects/:id/freeze_periods/:period": "freeze_period",
	"/projects/:id/protected_environments": "protected_environment_list", "/projects/:id/protected_environments/:name": "protected_environment",
	"/groups/:id/protected_environments": "protected_environment_list", "/groups/:id/protected_environments/:name": "protected_environment",
	"/projects/:id/deployments/:deployment/merge_requests": "merge_request_list",
}

func serveJSON(server *gitlabcitest.Server, route string, status int, body string) {
	server.Handle("GET", route, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
}

// furnishedServer has one of everything that the live test reads.
func furnishedServer(t *testing.T) *gitlabcitest.Server {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app), jobs{
		{Name: "build", Log: "\x1b[32mbuilt\x1b[0m\n", Artifacts: map[string]string{"VERSION": "1"}, Tests: failing("Unit"), Environment: "production"},
		{Name: "child", Child: jobs{{Name: "e2e", Log: "passed\n"}}},
	}...)
	for route, name := range notModelled {
		serveJSON(server, route, http.StatusOK, fixture(t, name))
	}
	x, c := t.Context(), server.Client()
	iid := server.AddMergeRequest(app, gitlabcitest.MergeRequest{Branch: "fix"})
	server.Push(app, "fix")
	must(c.MergeTrains.Add(x, app, iid, nil))
	receiver := server.AddReceiver(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	for _, owner := range []gitlabci.HookOwner{app, gitlabci.Group("group")} {
		must(c.Hooks.Create(x, owner, &gitlabci.CreateHookOptions{URL: receiver, Token: "open-sesame", PipelineEvents: true}))
	}
	schedule := must(c.PipelineSchedules.Create(x, app, &gitlabci.CreateScheduleOptions{Description: "nightly", Ref: "main", Cron: "0 2 * * *"}))
	must(c.PipelineSchedules.CreateVariable(x, app, schedule.ID, &gitlabci.CreateScheduleVariableOptions{Key: "K", Value: "v"}))
	require.NoError(t, c.PipelineSchedules.Play(x, app, schedule.ID))
	must(c.Triggers.Create(x, app, &gitlabci.CreateTriggerOptions{Description: "bot"}))
	for _, owner := range []gitlabci.VariableOwner{app, gitlabci.Group("group"), gitlabci.Instance{}} {
		must(c.Variables.Set(x, owner, gitlabci.VariableID{Key: "K"}, &gitlabci.SetVariableOptions{Value: "open-sesame", Masked: new(true)}))
	}
	return server
}

func rehearse(t *testing.T, server *gitlabcitest.Server, ref string) *survey {
	t.Helper()
	return runSurvey(t, server.HTTPClient().Transport, app, ref, gitlabci.WithBaseURL(server.URL), gitlabci.WithToken(server.Token))
}

func TestLiveOnTheTestServer(t *testing.T) {
	bubble(t, func(t *testing.T) {
		s := rehearse(t, furnishedServer(t), "main")
		assert.Empty(t, s.faults)
		assert.Equal(t, []string{
			"GET /job", "GET /job/allowed_agents", // which need a job token
			"GET /projects/:id/secure_files/:secure_file_id/download", // which would fetch a secret for nothing
		}, s.unchecked())
	})
}

func TestLiveOnlyReadsAndNamesWhatIsLost(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := furnishedServer(t)
		serveJSON(server, "/projects/:id/triggers", 200, `[{"id":1,"colour":"open-sesame"},{"id":2,"colour":"red","owner":{"id":1,"pet":"cat"}}]`)
		serveJSON(server, "/projects/:id/job_token_scope", 403, `{"message":"403 Forbidden"}`)
		serveJSON(server, "/projects/:id/ci/lint", 200, `{"valid":[]}`)
		before := len(server.Requests())

		s := rehearse(t, server, "")
		require.Len(t, s.faults, 3)
		assert.Equal(t, []string{"GET /projects/:id/triggers loses /colour", "GET /projects/:id/triggers loses /owner/pet"}, s.faults[:2])
		assert.Contains(t, s.faults[2], "field valid cannot be read")
		assert.Contains(t, s.unchecked(), "GET /projects/:id/job_token_scope")
		for _, request := range server.Requests()[before:] {
			assert.Equal(t, http.MethodGet, request.Method, request.Path)
		}
	})
}
