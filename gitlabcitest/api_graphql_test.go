package gitlabcitest_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func graphQLServer(t *testing.T) *gitlabcitest.Server {
	t.Helper()
	t.Parallel()
	server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithFrozenClock(time.Date(2026, 3, 1, 10, 0, 0, 5e8, time.UTC)))
	t.Cleanup(server.Close)
	return server
}

func TestGraphQLSaysWhichProjectsChanged(t *testing.T) {
	server := graphQLServer(t)
	for i := range 150 {
		server.AddProject(fmt.Sprint("team/sub/app", i), gitlabcitest.Job{Name: "child", Child: []gitlabcitest.Job{{Name: "unit"}}})
	}
	server.AddProject("teams/other", gitlabcitest.Job{Name: "unit"})
	for _, project := range []gitlabci.Project{"team/sub/app0", "team/sub/app1", "teams/other"} {
		server.Push(project, "main")
	}
	server.Hide("team/sub/app1")
	server.Advance(2 * time.Minute)
	client := server.Client()
	var team struct{ ID int64 }
	require.NoError(t, client.Do(t.Context(), http.MethodGet, "groups/team", nil, nil, &team))

	for _, group := range []gitlabci.Group{"team", gitlabci.GroupID(team.ID)} {
		opts := &gitlabci.ChangesOptions{IncludeChildren: true}
		for _, want := range []struct{ pipelines, requests int }{{2, 2 + 2}, {0, 2}} {
			before := len(server.Requests())
			changes, err := client.Pipelines.GroupChanges(t.Context(), group, opts)
			require.NoError(t, err)
			assert.Len(t, changes.Pipelines, want.pipelines)
			assert.Len(t, server.Requests()[before:], want.requests)
			opts.Cursor = changes.Next
		}
	}
	for _, unknown := range []gitlabci.Group{"nobody", "999999"} {
		_, err := client.Pipelines.GroupChanges(t.Context(), unknown, nil)
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
	}
}

func TestGraphQLGivesTheGraphOfJobs(t *testing.T) {
	server := graphQLServer(t)
	const m = time.Minute
	jobs := []gitlabcitest.Job{
		{Name: "compile", Stage: "build", Duration: m, FailTimes: 1, Retries: 1},
		{Name: "assets", Stage: "build", Duration: 3 * m},
		{Name: "child", Needs: []string{"compile"}, Child: []gitlabcitest.Job{{Name: "unit", Delay: 2 * m, Queued: m, Duration: 4 * m}}},
		{Name: "ship", Stage: "deploy", Queued: time.Hour},
	}
	for i := range 120 {
		jobs = append(jobs, gitlabcitest.Job{Name: fmt.Sprint("small", i), Needs: []string{}})
	}
	project, client := server.AddProject("group/app", jobs...), server.Client()
	pipeline, err := client.Pipelines.Create(t.Context(), project, &gitlabci.CreatePipelineOptions{Ref: "main"})
	require.NoError(t, err)
	server.Advance(19 * m)
	_, err = client.Pipelines.Cancel(t.Context(), project, pipeline.ID)
	require.NoError(t, err)
	server.Advance(m)
	_, err = client.CommitStatuses.Create(t.Context(), project, pipeline.SHA, &gitlabci.CreateCommitStatusOptions{Name: "scan", Status: gitlabci.StatusSuccess})
	require.NoError(t, err)

	path, err := client.Pipelines.CriticalPath(t.Context(), project, pipeline.ID)
	require.NoError(t, err)
	var got []string
	for _, step := range path {
		got = append(got, fmt.Sprint(step.Job.Name, " ", step.Held.Minutes(), step.Queued.Minutes(), step.Ran.Minutes()))
	}
	assert.Equal(t, []string{"compile 0 0 1", "compile 0 0 1", "unit 2 1 4", "ship 0 10 0"}, got)
}

func TestGraphQLRefusals(t *testing.T) {
	server := graphQLServer(t)
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "unit", Duration: time.Hour})
	server.Push(project, "main")
	jobs, err := server.Client().Jobs.List(project, nil).Collect(t.Context())
	require.NoError(t, err)

	_, err = server.Client(gitlabci.WithJobToken(server.JobToken(jobs[0].ID))).Pipelines.CriticalPath(t.Context(), project, jobs[0].Pipeline.ID)
	require.ErrorIs(t, err, gitlabci.ErrUnauthorized)
	require.ErrorIs(t, server.Client(gitlabci.WithToken("glpat-unknown")).GraphQL(t.Context(), "{ a }", nil, nil), gitlabci.ErrUnauthorized)
	require.ErrorContains(t, server.Client().GraphQL(t.Context(), "{ a }", nil, nil), "does not model GraphQL")
}

func TestGraphQLCanFailOrBeReplaced(t *testing.T) {
	server := graphQLServer(t)
	server.Push(server.AddProject("group/app", gitlabcitest.Job{Name: "unit"}), "main")
	server.Inject("POST", "/api/graphql", 1, gitlabcitest.Fault{Status: http.StatusNotFound})
	changes, err := server.Client().Pipelines.GroupChanges(t.Context(), "group", nil)
	require.NoError(t, err)
	assert.Len(t, changes.Pipelines, 1)
	var routes []string
	for _, r := range server.Requests() {
		routes = append(routes, r.Route)
	}
	assert.Equal(t, "/api/graphql /groups/:id/projects /projects/:id/pipelines", strings.Join(routes, " "))

	server.Handle("POST", "/api/graphql", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"data":{"a":1}}`) }))
	var data struct{ A int }
	require.NoError(t, server.Client().GraphQL(t.Context(), "{ a }", nil, &data))
	assert.Equal(t, 1, data.A)
}
