package gitlabci_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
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

func TestFind(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := withFamily(t)
		client := server.Client()
		retried := must(client.Jobs.Retry(t.Context(), app, 5001, nil))
		before := len(server.Requests())
		assert.Equal(t, retried.ID, must(client.Jobs.Find(t.Context(), app, 1001, "unit")).ID)
		assert.Len(t, server.Requests(), before+2, "it looks no further than it must")

		for name, pipelineID := range map[string]int64{"later": 1001, "deeper": 1002, "pack": 1003, "leaf": 1005} {
			assert.Equal(t, pipelineID, must(client.Jobs.Find(t.Context(), app, 1001, name)).Pipeline.ID, name)
		}
		_, err := client.Jobs.Find(t.Context(), app, 1001, "sign")
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		require.ErrorContains(t, err, "as far as it can be read")

		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			return map[bool]gitlabcitest.Fault{true: {Status: 503}}[strings.Contains(r.Path, "/1003/")]
		})
		_, err = client.Jobs.Find(t.Context(), app, 1001, "pack")
		require.ErrorIs(t, err, gitlabci.ErrUnavailable)
		assert.NotErrorIs(t, err, gitlabci.ErrNotFound)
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

func reloaded[T any](t *testing.T, value T) (loaded T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(toJSON(t, value)), &loaded))
	return loaded
}

func TestErrSurvivesBeingSaved(t *testing.T) {
	t.Parallel()
	pipeline, err := &gitlabci.Pipeline{ID: 7}, errors.New(`404 "Not" found`)
	tree := gitlabci.PipelineTree{Pipeline: pipeline, Downstream: []*gitlabci.PipelineTree{{Pipeline: pipeline, Err: err}}}
	assert.Equal(t, tree, reloaded(t, tree))
	failures := []gitlabci.Failure{{Lines: []string{"a"}, Err: err}, {Pipeline: pipeline}}
	assert.Equal(t, failures, reloaded(t, failures))
	event := gitlabci.Event{Pipeline: pipeline, Previous: "running", Err: err}
	assert.Equal(t, event, reloaded(t, event))
	assert.JSONEq(t, `{"Pipeline":null,"Job":null,"Previous":""}`, toJSON(t, gitlabci.Event{}), "as it was before Err was saved")
}
