package main

import (
	"context"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func startDemo(ctx context.Context) (*gitlabcitest.Server, gitlabci.Project, error) {
	server := gitlabcitest.NewServer()
	project := server.AddProject("group/app")
	for _, description := range []string{managed + "nightly", managed + "old cache warmer", "made by hand"} {
		opts := &gitlabci.CreateScheduleOptions{Description: description, Ref: "main", Cron: "0 4 * * *"}
		if _, err := server.Client().PipelineSchedules.Create(ctx, project, opts); err != nil {
			return server, project, err
		}
	}
	return server, project, nil
}
