package gitlabci_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// outline writes a tree as "1001[jobs|trigger jobs](downstream)", with ! for an error.
func outline(tree *gitlabci.PipelineTree) string {
	names := func(list []*gitlabci.Job) string {
		return strings.Join(mapped(list, func(j *gitlabci.Job) string { return j.Name }), " ")
	}
	if tree.Err != nil {
		return fmt.Sprintf("%d %s!", tree.Pipeline.ID, tree.Pipeline.Status)
	}
	return fmt.Sprintf("%d[%s|%s](%s)", tree.Pipeline.ID, names(tree.Jobs), names(tree.TriggerJobs), strings.Join(mapped(tree.Downstream, outline), " "))
}

// withFamily has pipeline 1001, whose children are 1002 to 1004 and grandchild 1005.
func withFamily(t *testing.T) *gitlabcitest.Server {
	t.Helper()
	server := newServer(t)
	lib, secret := server.AddProject("group/lib", gitlabcitest.Job{Name: "pack"}), server.AddProject("group/secret", gitlabcitest.Job{Name: "sign"})
	server.Hide(secret)
	server.AddProject(string(app), jobs{
		{Name: "unit", FailTimes: 1},
		{Name: "child", Child: jobs{{Name: "unit"}, {Name: "deeper", Child: jobs{{Name: "leaf"}}}}},
		{Name: "lib", Downstream: lib}, {Name: "secret", Downstream: secret}, {Name: "later", Downstream: lib, Manual: true},
	}...)
	start(t, server.Client())
	return server
}

func TestTree(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := withFamily(t)
		client := server.Client()
		const below = "|later secret lib child](1002[unit|deeper](1005[leaf|]()) 1003[pack|]() 1004 success!)"
		tree := must(client.Pipelines.Tree(t.Context(), app, 1001, nil))
		assert.Equal(t, "1001[unit"+below, outline(tree))
		require.ErrorIs(t, tree.Downstream[2].Err, gitlabci.ErrNotFound)
		assert.Len(t, server.Requests(), 1+4*3+1)

		must(client.Pipelines.Retry(t.Context(), app, 1001))
		assert.Equal(t, "1001[unit unit"+below, outline(must(client.Pipelines.Tree(t.Context(), app, 1001, &gitlabci.TreeOptions{IncludeRetried: true}))))
		require.ErrorIs(t, errOf(client.Pipelines.Tree(t.Context(), app, 1, nil)), gitlabci.ErrNotFound)
	})
}

func TestAllJobs(t *testing.T) {
	bubble(t, func(t *testing.T) {
		tree := must(withFamily(t).Client().Pipelines.Tree(t.Context(), app, 1001, nil))
		names := mapped(slices.Collect(tree.AllJobs()), func(j *gitlabci.Job) string { return j.Name })
		assert.Equal(t, []string{"unit", "child", "lib", "secret", "later", "unit", "deeper", "leaf", "pack"}, names)
		for job := range tree.AllJobs() { // Yielding after the break would panic.
			if job.Name == "leaf" {
				break
			}
		}
	})
}

func TestTreeWithTwoWaysToAPipelineAndBack(t *testing.T) {
	bubble(t, func(t *testing.T) {
		to := func(job, pipeline int) string {
			return fmt.Sprintf(`{"id":%d,"name":"t%[1]d","downstream_pipeline":{"id":%d,"web_url":"http://internal/old/lib/pipelines/%[2]d"}}`, job, pipeline)
		}
		client := clientOn(t, routed{
			"app/pipelines/1": statuses(1, "success"), "app/pipelines/1/bridges": play(ok("[" + to(12, 2) + "," + to(11, 2) + "]")),
			"old/lib/pipelines/2": statuses(2, "success"), "old/lib/pipelines/2/bridges": play(ok("[" + to(21, 1) + "]")),
		})
		assert.Equal(t, "1[|t12 t11](2[|t21]())", outline(must(client.Pipelines.Tree(t.Context(), app, 1, nil))))
	})
}

func TestTreeKeepsToItsConcurrency(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), mapped(countdown(12, 1), func(n int64) gitlabcitest.Job {
			return gitlabcitest.Job{Name: fmt.Sprint(n), Child: jobs{{Name: "unit"}}}
		})...)
		start(t, server.Client())

		var mu sync.Mutex
		var now, most int
		count := func(n int) { mu.Lock(); now += n; most = max(most, now); mu.Unlock() }
		client := server.Client(gitlabci.WithConcurrency(3), gitlabci.WithHTTPClient(&http.Client{Transport: play(func(r *http.Request) (*http.Response, error) {
			count(1)
			defer count(-1)
			time.Sleep(time.Second)
			return server.HTTPClient().Transport.RoundTrip(r)
		})}))
		assert.Len(t, must(client.Pipelines.Tree(t.Context(), app, 1001, nil)).Downstream, 12)
		assert.Equal(t, 3, most)
	})
}

func TestTreeWithARetriedTriggerJob(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", Child: jobs{{Name: "unit"}}})
		client := server.Client()
		start(t, client)
		must(client.Jobs.Retry(t.Context(), app, 5001, nil))
		assert.Equal(t, "1001[|child](1003[unit|]())", outline(must(client.Pipelines.Tree(t.Context(), app, 1001, nil))))
		assert.Equal(t, "1001[|child child](1002[unit|]() 1003[unit|]())", outline(must(client.Pipelines.Tree(t.Context(), app, 1001, &gitlabci.TreeOptions{IncludeRetried: true}))))
	})
}
