package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/webhook"
)

func TestEachFailureIsExplainedOnce(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ctx, server := t.Context(), gitlabcitest.NewServer(gitlabcitest.WithoutNetwork())
		defer server.Close()
		client := server.Client()
		project := server.AddProject("group/app", gitlabcitest.Job{Name: "fan", Child: []gitlabcitest.Job{{Name: "in\x1bner", FailTimes: 1}}})
		n, err := newNotifier(ctx, client, project, webhook.Options{Token: "shh"})
		require.NoError(t, err)
		hook, err := client.Hooks.Create(ctx, gitlabci.Group("group"), &gitlabci.CreateHookOptions{URL: server.AddReceiver(n), Token: "shh", PipelineEvents: true, JobEvents: true})
		require.NoError(t, err)
		printed := func() string {
			time.Sleep(time.Minute)
			var out strings.Builder
			for len(n.failed) > 0 {
				require.NoError(t, n.explain(ctx, &out, <-n.failed))
			}
			return strings.ReplaceAll(out.String(), "\nPipeline 1001 on main failed: "+server.URL+"/group/app/-/pipelines/1001\n", "1001 ")
		}
		repeat := func() {
			require.NoError(t, client.Hooks.Test(ctx, gitlabci.Group("group"), hook.ID, gitlabci.HookTriggerPipeline))
		}

		sha := server.Push(project, "main")
		server.Push(server.AddProject("group/other", gitlabcitest.Job{Name: "unit", Fail: true}), "main")
		repeat()
		assert.Equal(t, "1001 ✗ in\\x1bner: script_failure\n", printed())

		n.last = failure{}
		repeat()
		_, err = client.Pipelines.Retry(ctx, project, 1002)
		require.NoError(t, err)
		assert.Empty(t, printed(), "the event is out of date")

		_, err = client.CommitStatuses.Create(ctx, project, sha, &gitlabci.CreateCommitStatusOptions{Name: "scan", Status: gitlabci.StatusFailed, Description: "2 findings"})
		require.NoError(t, err)
		assert.Equal(t, "1001 ✗ scan: reported by another system\n  │ 2 findings\n", printed())
	})
}
