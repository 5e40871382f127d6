package main

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type job = gitlabcitest.Job

var (
	unit    = job{Name: "unit"}
	api     = job{Name: "api", Environment: "production"}
	web     = job{Name: "web", Environment: "production"}
	staging = job{Name: "stage", Environment: "staging"}
	inChild = job{Name: "fan", Child: []job{api}}
)

// past is a pipeline whose commit is one digit, written 40 times.
type past struct {
	ref, commit string
	jobs        []job
}

func addAll(server *gitlabcitest.Server, history []past) gitlabci.Project {
	project := server.AddProject("group/app")
	for _, p := range history {
		server.AddPipeline(project, gitlabcitest.Pipeline{Ref: p.ref, SHA: strings.Repeat(p.commit, 40), Jobs: p.jobs})
		time.Sleep(time.Hour)
	}
	return project
}

func TestSparesWhatIsNeeded(t *testing.T) {
	t.Parallel()
	on := func(commit string, jobs ...job) past { return past{"main", commit, jobs} }
	for name, c := range map[string]struct {
		history []past
		deleted []string
	}{
		"each ref's newest":         {[]past{{"old", "1", []job{unit}}, {"old", "2", []job{unit}}, on("3", unit), on("4", unit)}, []string{"1003", "1001"}},
		"live, and the one before":  {[]past{on("1", api, web), on("2", api, web), on("3", unit), on("4", api, web), on("5", unit)}, []string{"1003", "1001"}},
		"a commit deployed twice":   {[]past{on("1", api), on("2", api), on("3", api), on("3", api), on("3", unit), on("4", unit)}, []string{"1005", "1001"}},
		"each environment":          {[]past{on("1", api), on("2", staging), on("3", staging), on("4", staging), on("5", unit)}, []string{"1002"}},
		"a job that seldom deploys": {[]past{on("1", api), on("2", web), on("3", web), on("4", web), on("5", unit)}, []string{"1002"}},
		"all jobs of the commit":    {[]past{on("1", api), on("2", api), on("3", api), on("1", web), on("4", web), on("5", unit)}, nil},
		"parents":                   {[]past{on("1", inChild), on("2", inChild), on("3", inChild), on("4", unit)}, []string{"1001"}},
	} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				project := addAll(server, c.history)
				count, err := cleanUp(t.Context(), io.Discard, server.Client(), project, time.Now(), true)
				require.NoError(t, err)
				assert.Equal(t, c.deleted, regexp.MustCompile(`\d{4}`).FindAllString(strings.Join(clitest.Writes(server), " "), -1))
				assert.Len(t, c.deleted, count)
			})
		})
	}
}

func TestRollBackStillWorks(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		both := []job{inChild, web}
		project := addAll(server, []past{{"main", "1", both}, {"main", "2", both}, {"main", "3", both}, {"main", "4", []job{unit}}})
		_, err := cleanUp(t.Context(), io.Discard, server.Client(), project, time.Now(), true)
		require.NoError(t, err)
		jobs, err := server.Client().Deployments.RollBack(t.Context(), project, "production", nil)
		require.NoError(t, err)
		assert.Len(t, jobs, 2)
	})
}

func TestDeletesNothingIfItCannotReadWhatIsLive(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		project := addAll(server, []past{{"main", "1", []job{unit}}, {"main", "2", []job{unit}}})
		for _, status := range []int{403, 404, 500} {
			server.Handle("GET", "/projects/:id/deployments", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }))
			_, err := cleanUp(t.Context(), io.Discard, server.Client(), project, time.Now(), true)
			require.ErrorContains(t, err, "nothing was deleted")
		}
		assert.Empty(t, clitest.Writes(server))
	})
}
