// Ours lists pipelines with gitlabci, to be weighed.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/gitlabci/gitlabci"
)

func main() {
	client, err := gitlabci.NewClient(gitlabci.WithBaseURL(os.Args[1]), gitlabci.WithToken(os.Args[2]))
	if err != nil {
		log.Fatal(err)
	}
	for p, err := range client.Pipelines.List("1", nil).All(context.Background()) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(p.ID, p.Status)
	}
}
