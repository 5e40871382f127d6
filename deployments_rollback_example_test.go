package gitlabci_test

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExampleDeploymentsService_RollBack() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()
	project := server.AddProject("group/app",
		gitlabcitest.Job{Name: "api", Environment: "production"},
		gitlabcitest.Job{Name: "web", Environment: "production"},
	)
	good := server.Push(project, "main")
	server.Push(project, "main")

	jobs, err := client.Deployments.RollBack(ctx, project, "production", nil)
	exitOn(err)
	for _, job := range jobs {
		job, err := client.Jobs.WaitFor(ctx, job, nil)
		exitOn(err)
		fmt.Println(job.Name, job.Status)
	}
	live, err := client.Deployments.Current(ctx, project, "production")
	exitOn(err)
	fmt.Println("the earlier commit is live:", live.SHA == good)
	// Output:
	// api success
	// web success
	// the earlier commit is live: true
}
