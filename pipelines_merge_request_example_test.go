package gitlabci_test

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExamplePipelinesService_WaitForMergeRequest() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "unit"})
	iid := server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature", MergedResults: true})
	server.Push(project, "feature")
	sha := server.Push(project, "feature")

	// Some pushes never get a pipeline, so the wait needs a deadline.
	ctx, stop := context.WithTimeout(context.Background(), time.Hour)
	defer stop()
	pipeline, err := server.Client().Pipelines.WaitForMergeRequest(ctx, project, iid, &gitlabci.MergeRequestWaitOptions{SHA: sha})
	exitOn(err)
	fmt.Println("pipeline", pipeline.IID, "on", pipeline.Ref, "ended as", pipeline.Status)
	// Output: pipeline 2 on refs/merge-requests/1/merge ended as success
}
