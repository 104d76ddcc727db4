package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/factorlock/factorlock/client"
)

// A password alone takes one call.
func ExampleClient_SignIn() {
	api, err := client.New(daemonURL, loginToken, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, password := range []string{"a guess", "Right-pass-1"} {
		account, err := api.SignIn(context.Background(), client.SignInRequest{User: "alice", Password: password, Source: "192.0.2.10"})
		if err != nil {
			// The code is for your log. Show the person one message for every refusal.
			fmt.Println("refused:", client.CodeOf(err))
			continue
		}
		fmt.Println("welcome,", account.Name)
	}
	// Output:
	// refused: wrong_password
	// welcome, alice
}

// A password and a one-time code take a flow.
func Example() {
	ctx := context.Background()
	api, err := client.New(daemonURL, loginToken, nil)
	if err != nil {
		log.Fatal(err)
	}
	flow, err := api.Start(ctx, client.FlowRequest{User: "bob", Source: "192.0.2.10"})
	if err != nil {
		log.Fatal(err)
	}
	if verdict, err := api.Password(ctx, flow.ID, "Right-pass-1"); err != nil || verdict.Result != client.Success {
		log.Fatal("not signed in")
	}
	for _, typed := range []string{"111111", "493817"} {
		attempt, err := api.Reserve(ctx, flow.ID, "MTAN")
		if err != nil {
			log.Fatal(err)
		}
		// Check the code only once the attempt is reserved.
		result := client.Failure
		if typed == "493817" {
			result = client.Success
		}
		account, err := api.ReportAndComplete(ctx, flow.ID, attempt, result)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("signed in: %v, failures: %d\n", result == client.Success, account.Counters["MTAN"])
	}
	// Output:
	// signed in: false, failures: 1
	// signed in: true, failures: 0
}
