package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/webhook"
)

// runDemo adds a hook to a project, pushes a commit that fails, and explains it.
func runDemo(ctx context.Context, out io.Writer) error {
	fmt.Fprintln(out, "Using the built-in test server. Pass -project group/app to use your GitLab.")
	server := gitlabcitest.NewServer()
	defer server.Close()
	client, token := server.Client(), rand.Text()
	project := server.AddProject("group/app",
		gitlabcitest.Job{Name: "compile", Stage: "build"},
		gitlabcitest.Job{Name: "unit", Fail: true, Log: "$ go test ./...\n--- FAIL: TestTotal (0.00s)\nERROR: Job failed: exit code 1\n"},
	)
	n, err := newNotifier(ctx, client, project, webhook.Options{Token: token})
	if err != nil {
		return err
	}
	hook := &gitlabci.CreateHookOptions{URL: server.AddReceiver(n), Token: token, PipelineEvents: true}
	if _, err := client.Hooks.Create(ctx, project, hook); err != nil {
		return err
	}
	server.Push(project, "main")
	select {
	case pipelineID := <-n.failed:
		return n.explain(ctx, out, pipelineID)
	case <-ctx.Done():
		return ctx.Err()
	}
}
