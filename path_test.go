package gitlabci_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gitlabci/gitlabci"
)

func TestProjectAsTyped(t *testing.T) {
	t.Parallel()
	for typed, want := range map[gitlabci.Project]string{
		"group/sub.group/my.app": "group%2Fsub.group%2Fmy.app", "group%2Fapp": "group%2Fapp", "my%2dgroup%2fmy%2Eapp": "my-group%2Fmy.app",
		"/group/app/": "group%2Fapp", "group/app.git": "group%2Fapp", "\tgroup/app\n": "group%2Fapp", "42": "42", "a/b?c#d": "a%2Fb%3Fc%23d",
	} {
		server := play(ok("{}"))
		must(server.client(t).Pipelines.Get(t.Context(), typed, 1))
		assert.Equal(t, []string{"GET /projects/" + want + "/pipelines/1"}, server.sent())
	}
}

func TestBadArgumentIsNamedAndNotSent(t *testing.T) {
	t.Parallel()
	server, x := play(ok("{}")), t.Context()
	c := server.client(t)
	list := func(opts gitlabci.ListOptions) error { return errOf(pipelines(c, opts).Page(x)) }
	create := func(opts gitlabci.CreatePipelineOptions) error { return errOf(c.Pipelines.Create(x, app, &opts)) }
	both := map[string]string{"A": ""}
	for _, refused := range []struct {
		names string
		err   error
	}{
		{"project is empty", errOf(c.Pipelines.Get(x, "", 1))},
		{"project is empty", errOf(c.Jobs.List("/", nil).Collect(x))},
		{"project id", errOf(c.Pipelines.Get(x, gitlabci.ProjectID(0), 1))},
		{"project id", errOf(c.Pipelines.Get(x, gitlabci.ProjectID(-3), 1))},
		{`segment ".."`, errOf(c.Pipelines.Get(x, "a/../b", 1))},
		{`segment ".."`, errOf(c.Pipelines.Get(x, "%2E%2E", 1))},
		{"more than once", errOf(c.Pipelines.Get(x, "a%252Fb", 1))},
		{"project is a URL", errOf(c.Pipelines.Get(x, host+"/group/app", 1))},
		{"project is a URL", errOf(c.Pipelines.Get(x, "git@gitlab.example.com:group/app.git", 1))},
		{"group is empty", errOf(c.Variables.List(gitlabci.Group(""), nil).Collect(x))},
		{"pipelineID", errOf(c.Pipelines.Wait(x, app, 0, nil))},
		{"jobID", errOf(c.Jobs.FollowLog(x, app, -1, nil))},
		{"scheduleID", c.PipelineSchedules.Play(x, app, 0)},
		{"runnerID", c.Runners.Delete(x, 0)},
		{"runnerID", errOf(c.Runners.Assign(x, app, 0))},
		{"mergeRequestIID", errOf(c.Pipelines.CreateForMergeRequest(x, app, 0))},
		{"targetGroupID", errOf(c.JobTokenScope.AddGroup(x, app, 0))},
		{"key is empty", c.PipelineSchedules.DeleteVariable(x, app, 1, "")},
		{`"KEY."`, c.Variables.Delete(x, app, gitlabci.VariableID{Key: "KEY.json"})},
		{`"KEY=" may`, errOf(c.Variables.Create(x, app, &gitlabci.CreateVariableOptions{Key: "KEY=secret"}))},
		{`key "." has`, errOf(c.ResourceGroups.Get(x, app, "."))},
		{"owner is nil", errOf(c.Variables.Get(x, nil, deployKey))},
		{"no environment scope", errOf(c.Variables.Get(x, gitlabci.Instance{}, deployKey))},
		{"no environment scope", errOf(c.Variables.Update(x, gitlabci.Instance{}, gitlabci.VariableID{Key: "K"}, &gitlabci.UpdateVariableOptions{EnvironmentScope: new("a")}))},
		{"Hidden", errOf(c.Variables.Create(x, gitlabci.Instance{}, &gitlabci.CreateVariableOptions{Key: "K", Hidden: true}))},
		{"Ref is required", errOf(c.Pipelines.Create(x, app, nil))},
		{"in both", create(gitlabci.CreatePipelineOptions{Ref: "r", Variables: both, FileVariables: both})},
		{"UTF-8", create(gitlabci.CreatePipelineOptions{Ref: "r", Variables: map[string]string{"A": "\xff"}})},
		{"cannot be sent", create(gitlabci.CreatePipelineOptions{Ref: "r", Inputs: map[string]any{"f": t.Log}})},
		{"Name is required", errOf(c.Pipelines.Update(x, app, 1, nil))},
		{"Cron is required", errOf(c.PipelineSchedules.Create(x, app, &gitlabci.CreateScheduleOptions{Description: "d", Ref: "r"}))},
		{"in both", errOf(c.PipelineSchedules.Update(x, app, 1, &gitlabci.UpdateScheduleOptions{Inputs: map[string]any{"a": 1}, RemoveInputs: []string{"a"}}))},
		{"Token is empty", errOf(c.Triggers.Run(x, app, &gitlabci.RunTriggerOptions{Ref: "main"}))},
		{"GroupID is required", errOf(c.Runners.Create(x, &gitlabci.CreateRunnerOptions{RunnerType: gitlabci.RunnerTypeGroup}))},
		{"at least one", errOf(c.Runners.Update(x, 1, nil))},
		{"InboundEnabled", c.JobTokenScope.Update(x, app, nil)},
		{"not UTF-8 text, from line 2", errOf(c.Lint.Content(x, app, &gitlabci.LintContentOptions{Content: "a:\n caf\xe9"}))},
		{"not UTF-8", errOf(c.Lint.Content(x, app, &gitlabci.LintContentOptions{Content: "a\x00:\x00"}))},
		{"either a JobID", errOf(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{}))},
		{"either a JobID", errOf(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{JobID: 1, Ref: "main"}))},
		{"Job is required", errOf(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{Ref: "main"}))},
		{"ref is empty", errOf(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{Job: "build"}))},
		{`path "../x"`, errOf(c.Artifacts.OpenFile(x, app, byID, "../x"))},
		{"listing", errOf(c.Artifacts.OpenFile(x, app, byID, "tree"))},
		{"Offset", errOf(c.Jobs.Log(x, app, 1, &gitlabci.LogOptions{Offset: -1}))},
		{"Interval", errOf(c.Jobs.Wait(x, app, 1, &gitlabci.WaitOptions{Interval: -1}))},
		{"negative", list(gitlabci.ListOptions{Limit: -1})},
		{"both", list(gitlabci.ListOptions{Page: 2, Cursor: "c"})},
		{"Cursor is not", list(gitlabci.ListOptions{Cursor: "https://gitlab.com/next"})},
		{"Cursor in place", errOf(c.Pipelines.ListMine(&gitlabci.ListMyPipelinesOptions{ListOptions: gitlabci.ListOptions{Page: 2}}).Page(x))},
	} {
		require.ErrorIs(t, refused.err, gitlabci.ErrInvalid, refused.names)
		assert.ErrorContains(t, refused.err, refused.names)
	}
	assert.Empty(t, server.sent())
}

var awkwardText = rapid.Custom(func(t *rapid.T) string {
	bits := rapid.SampledFrom([]string{"a", "Z", "7", "/", "/", ".", "..", "%", "%2F", "%41", "?", "#", "+", " ", "&", "=", ";", ":", "\\", "é", "\n", "\x00", "\xff", "_", "-"})
	return strings.Join(rapid.SliceOfN(rapid.OneOf(bits, rapid.StringN(1, 2, -1)), 0, 6).Draw(t, "bits"), "")
})

func TestAnyTextArrivesAsOneValueOrIsRefused(t *testing.T) {
	t.Parallel()
	x, sent := t.Context(), 0
	rapid.Check(t, func(t *rapid.T) {
		text := awkwardText.Draw(t, "text")
		// What the docs promise to forgive in a project.
		project := strings.TrimSuffix(strings.Trim(strings.ReplaceAll(strings.Trim(strings.TrimSpace(text), "\uFEFF"), "%2F", "/"), "/"), ".git")
		for _, c := range []struct {
			call func(*gitlabci.Client) error
			want []string
			job  string
		}{
			{func(c *gitlabci.Client) error { return errOf(c.Jobs.Get(x, gitlabci.Project(text), 1)) }, []string{"projects", project, "jobs", "1"}, ""},
			{func(c *gitlabci.Client) error { return errOf(c.ResourceGroups.Get(x, "1", text)) }, []string{"projects", "1", "resource_groups", text}, ""},
			{func(c *gitlabci.Client) error {
				return c.Variables.Delete(x, gitlabci.Instance{}, gitlabci.VariableID{Key: text})
			}, []string{"admin", "ci", "variables", text}, ""},
			{
				func(c *gitlabci.Client) error {
					return errOf(readAll(c.Artifacts.OpenFile(x, "1", gitlabci.ArtifactSource{Ref: text, Job: text}, text)))
				},
				append([]string{"projects", "1", "jobs", "artifacts", text, "raw"}, strings.Split(text, "/")...), text,
			},
		} {
			server := play(ok("{}"))
			if err := c.call(server.client(t)); err != nil {
				require.ErrorIs(t, err, gitlabci.ErrInvalid)
				require.Empty(t, server.requests)
				continue
			}
			sent++
			// Parsed again from the request line, as a server would.
			u := must(url.ParseRequestURI(server.requests[0].URL.RequestURI()))
			segments := mapped(strings.Split(u.EscapedPath(), "/")[3:], func(s string) string { return must(url.PathUnescape(s)) })
			require.Equal(t, c.want, segments)
			require.Equal(t, c.job, u.Query().Get("job"))
			require.NotContains(t, strings.Split(u.Path, "/"), "..")
		}
	})
	assert.Greater(t, sent, 50, "the property must not hold by refusing everything")
}

func TestParseURL(t *testing.T) {
	t.Parallel()
	client := must(gitlabci.NewClient(gitlabci.WithBaseURL(host + "/git")))
	const root = host + "/git/"
	for typed, want := range map[string]gitlabci.Location{
		root + "group/app":                                      {Project: app},
		root + "group/app.git\n":                                {Project: app},
		root + "group/app/-/merge_requests/3/pipelines":         {Project: app, MergeRequestIID: 3},
		root + "group/app/-/pipelines":                          {Project: app},
		root + "group/app/-/pipelines/latest":                   {Project: app},
		root + "group/pipelines/7":                              {Project: "group/pipelines/7"},
		root + "a/b.c/d/-/pipelines/7000000001/failures?x=1#y":  {Project: "a/b.c/d", PipelineID: 7000000001},
		"GITLAB.example.com:443/git/group/app/-/jobs/9/raw#L12": {Project: app, JobID: 9},
		root + "group/app/-/pipeline_schedules/13/edit":         {Project: app, ScheduleID: 13},
		root + "group/app/pipelines/7":                          {Project: app, PipelineID: 7},
	} {
		got, err := client.ParseURL(typed)
		require.NoError(t, err, typed)
		assert.Equal(t, want, got, typed)
	}
	for _, typed := range []string{
		"", "https://gitlab.com/git/group/app", host + ":8443/git/group/app", host + "/group/app", host + "/gitx/group/app", root + "group",
		root + "groups/a/b", root + "api/v4/projects/1", root + "group/app/-/jobs/0", root + "group/app/-/jobs/x", root + "a/../b/c", root + "%20/7",
	} {
		assert.ErrorIs(t, errOf(client.ParseURL(typed)), gitlabci.ErrInvalid, typed)
	}
}
