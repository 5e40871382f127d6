package gitlabci_test

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExamplePipelinesService_GroupChanges() {
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now()))
	defer server.Close()
	for i := range 200 {
		server.AddProject(fmt.Sprint("shop/service", i), gitlabcitest.Job{Name: "unit"})
	}
	ctx, client := context.Background(), server.Client()

	opts := &gitlabci.ChangesOptions{IncludeChildren: true} // A real program keeps the cursor in its database.
	poll := func() {
		before := len(server.Requests())
		for more := true; more; {
			changes, err := client.Pipelines.GroupChanges(ctx, "shop", opts)
			exitOn(err)
			for _, pipeline := range changes.Pipelines {
				fmt.Println("pipeline", pipeline.ID, pipeline.Status)
			}
			opts.Cursor, more = changes.Next, changes.More
		}
		fmt.Println("requests:", len(server.Requests())-before)
	}

	poll()
	server.Push("shop/service42", "main")
	poll()
	// Output:
	// requests: 2
	// pipeline 1001 success
	// requests: 3
}
