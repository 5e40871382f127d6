package gitlabci_test

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExamplePipelinesService_CreateOnce() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "publish"})
	// GitLab starts the pipeline, but its answer is lost.
	server.Inject("POST", "/projects/:id/pipeline", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})

	for range 2 {
		key := gitlabci.PipelineKey{Variable: "RUN_ID", Value: "release-1.4.0"}
		pipeline, err := client.Pipelines.CreateOnce(ctx, project, key, &gitlabci.CreatePipelineOptions{Ref: "main"})
		exitOn(err)
		fmt.Println("pipeline", pipeline.ID)
	}
	all, err := client.Pipelines.List(project, nil).Collect(ctx)
	exitOn(err)
	fmt.Println("pipelines in the project:", len(all))
	// Output:
	// pipeline 1001
	// pipeline 1001
	// pipelines in the project: 1
}
