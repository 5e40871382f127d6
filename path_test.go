package gitlabci_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	ci "github.com/gitlabci/gitlabci"
)

func TestProjectAsTyped(t *testing.T) {
	t.Parallel()
	for typed, want := range map[ci.Project]string{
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
	list := func(opts ci.ListOptions) error { return errOf(pipelines(c, opts).Page(x)) }
	create := func(opts ci.CreatePipelineOptions) error { return errOf(c.Pipelines.Create(x, app, &opts)) }
	both := map[string]string{"A": ""}
	for _, refused := range []struct {
		names string
		err   error
	}{
		{"project is empty", errOf(c.Pipelines.Get(x, "", 1))},
		{"project is empty", errOf(c.Jobs.List("/", nil).Collect(x))},
		{"project id", errOf(c.Pipelines.Get(x, ci.ProjectID(0), 1))},
		{"project id", errOf(c.Pipelines.Get(x, ci.ProjectID(-3), 1))},
		{`segment ".."`, errOf(c.Pipelines.Get(x, "a/../b", 1))},
		{`segment ".."`, errOf(c.Pipelines.Get(x, "%2E%2E", 1))},
		{"more than once", errOf(c.Pipelines.Get(x, "a%252Fb", 1))},
		{"project is a URL", errOf(c.Pipelines.Get(x, host+"/group/app", 1))},
		{"project is a URL", errOf(c.Pipelines.Get(x, "git@gitlab.example.com:group/app.git", 1))},
		{"group is empty", errOf(c.Variables.List(ci.Group(""), nil).Collect(x))},
		{"pipelineID", errOf(c.Pipelines.Wait(x, app, 0, nil))},
		{"jobID", errOf(c.Jobs.FollowLog(x, app, -1, nil))},
		{"scheduleID", c.PipelineSchedules.Play(x, app, 0)},
		{"runnerID", c.Runners.Delete(x, 0)},
		{"runnerID", errOf(c.Runners.Assign(x, app, 0))},
		{"mergeRequestIID", errOf(c.Pipelines.CreateForMergeRequest(x, app, 0))},
		{"targetGroupID", errOf(c.JobTokenScope.AddGroup(x, app, 0))},
		{"key is empty", c.PipelineSchedules.DeleteVariable(x, app, 1, "")},
		{`"KEY."`, c.Variables.Delete(x, app, ci.VariableID{Key: "KEY.json"})},
		{`"KEY=" may`, errOf(c.Variables.Create(x, app, &ci.CreateVariableOptions{Key: "KEY=secret"}))},
		{`key "." has`, errOf(c.ResourceGroups.Get(x, app, "."))},
		{"owner is nil", errOf(c.Variables.Get(x, nil, deployKey))},
		{"no environment scope", errOf(c.Variables.Get(x, ci.Instance{}, deployKey))},
		{"no environment scope", errOf(c.Variables.Update(x, ci.Instance{}, ci.VariableID{Key: "K"}, &ci.UpdateVariableOptions{EnvironmentScope: new("a")}))},
		{"Hidden", errOf(c.Variables.Create(x, ci.Instance{}, &ci.CreateVariableOptions{Key: "K", Hidden: true}))},
		{"Ref is required", errOf(c.Pipelines.Create(x, app, nil))},
		{"in both", create(ci.CreatePipelineOptions{Ref: "r", Variables: both, FileVariables: both})},
		{"UTF-8", create(ci.CreatePipelineOptions{Ref: "r", Variables: map[string]string{"A": "\xff"}})},
		{"cannot be sent", create(ci.CreatePipelineOptions{Ref: "r", Inputs: map[string]any{"f": t.Log}})},
		{"Name is required", errOf(c.Pipelines.Update(x, app, 1, nil))},
		{"Cron is required", errOf(c.PipelineSchedules.Create(x, app, &ci.CreateScheduleOptions{Description: "d", Ref: "r"}))},
		{"in both", errOf(c.PipelineSchedules.Update(x, app, 1, &ci.UpdateScheduleOptions{Inputs: map[string]any{"a": 1}, RemoveInputs: []string{"a"}}))},
		{"Token is empty", errOf(c.Triggers.Run(x, app, &ci.RunTriggerOptions{Ref: "main"}))},
		{"GroupID is required", errOf(c.Runners.Create(x, &ci.CreateRunnerOptions{RunnerType: ci.RunnerTypeGroup}))},
		{"at least one", errOf(c.Runners.Update(x, 1, nil))},
		{"InboundEnabled", c.JobTokenScope.Update(x, app, nil)},
		{"not UTF-8 text, from line 2", errOf(c.Lint.Content(x, app, &ci.LintContentOptions{Content: "a:\n caf\xe9"}))},
		{"not UTF-8", errOf(c.Lint.Content(x, app, &ci.LintContentOptions{Content: "a\x00:\x00"}))},
		{"either a JobID", errOf(c.Artifacts.Open(x, app, ci.ArtifactSource{}))},
		{"either a JobID", errOf(c.Artifacts.Open(x, app, ci.ArtifactSource{JobID: 1, Ref: "main"}))},
		{"Job is required", errOf(c.Artifacts.Open(x, app, ci.ArtifactSource{Ref: "main"}))},
		{"ref is empty", errOf(c.Artifacts.Open(x, app, ci.ArtifactSource{Job: "build"}))},
		{`path "../x"`, errOf(c.Artifacts.OpenFile(x, app, byID, "../x"))},
		{"listing", errOf(c.Artifacts.OpenFile(x, app, byID, "tree"))},
		{"Offset", errOf(c.Jobs.Log(x, app, 1, &ci.LogOptions{Offset: -1}))},
		{"Interval", errOf(c.Jobs.Wait(x, app, 1, &ci.WaitOptions{Interval: -1}))},
		{"negative", list(ci.ListOptions{Limit: -1})},
		{"both", list(ci.ListOptions{Page: 2, Cursor: "c"})},
		{"Cursor is not", list(ci.ListOptions{Cursor: "https://gitlab.com/next"})},
		{"Cursor in place", errOf(c.Pipelines.ListMine(&ci.ListMyPipelinesOptions{ListOptions: ci.ListOptions{Page: 2}}).Page(x))},
	} {
		require.ErrorIs(t, refused.err, ci.ErrInvalid, refused.names)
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
			call func(*ci.Client) error
			want []string
			job  string
		}{
			{func(c *ci.Client) error { return errOf(c.Jobs.Get(x, ci.Project(text), 1)) }, []string{"projects", project, "jobs", "1"}, ""},
			{func(c *ci.Client) error { return errOf(c.ResourceGroups.Get(x, "1", text)) }, []string{"projects", "1", "resource_groups", text}, ""},
			{func(c *ci.Client) error { return c.Variables.Delete(x, ci.Instance{}, ci.VariableID{Key: text}) }, []string{"admin", "ci", "variables", text}, ""},
			{
				func(c *ci.Client) error {
					return errOf(readAll(c.Artifacts.OpenFile(x, "1", ci.ArtifactSource{Ref: text, Job: text}, text)))
				},
				append([]string{"projects", "1", "jobs", "artifacts", text, "raw"}, strings.Split(text, "/")...), text,
			},
		} {
			server := play(ok("{}"))
			if err := c.call(server.client(t)); err != nil {
				require.ErrorIs(t, err, ci.ErrInvalid)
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
