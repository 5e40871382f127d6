package main

import (
	"context"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// setUpDemo returns the project to trigger, and the token of a job that runs in another.
func setUpDemo(ctx context.Context, server *gitlabcitest.Server) (builder gitlabci.Project, jobToken string, err error) {
	builder = server.AddProject("group/builder", gitlabcitest.Job{
		Name: "package", Duration: 500 * time.Millisecond, Executables: []string{"bin/app"},
		Artifacts: map[string]string{"bin/app": "#!/bin/sh\necho app\n", "NOTES.md": "# Release notes\n"},
	})
	app := server.AddProject("group/app")
	server.AllowJobTokens(app, builder)

	pipelineID := server.AddPipeline(app, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "release", Duration: time.Hour}}})
	job, err := server.Client().Jobs.Find(ctx, app, pipelineID, "release")
	if err != nil {
		return "", "", err
	}
	return builder, server.JobToken(job.ID), nil
}
