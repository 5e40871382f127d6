// Official lists pipelines with GitLab's client, to be weighed.
package main

import (
	"fmt"
	"log"
	"os"

	official "gitlab.com/gitlab-org/api/client-go/v3"
)

func main() {
	client, err := official.NewClient(os.Args[2], official.WithBaseURL(os.Args[1]))
	if err != nil {
		log.Fatal(err)
	}
	pipelines, _, err := client.Pipelines.ListProjectPipelines("1", nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range pipelines {
		fmt.Println(p.ID, p.Status)
	}
}
