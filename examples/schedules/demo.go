package main

import (
	"context"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func setUpDemo(ctx context.Context, server *gitlabcitest.Server) (gitlabci.Project, error) {
	project := server.AddProject("group/app")
	for _, description := range []string{managed + "nightly", managed + "old cache warmer", "made by hand"} {
		opts := &gitlabci.CreateScheduleOptions{Description: description, Ref: "main", Cron: "0 4 * * *"}
		if _, err := server.Client().PipelineSchedules.Create(ctx, project, opts); err != nil {
			return project, err
		}
	}
	return project, nil
}
